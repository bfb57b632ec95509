// A canvas that shows one frame of a flock, with its legend and its choices.

import { el, labeled, menu, refill, setText } from "../common/dom.js";
import { ringEntry } from "../common/legend.js";
import { counted } from "../common/numbers.js";
import { color, onTheme } from "../common/theme.js";
import { drawAgents, sizeOf } from "./agents.js";
import { Camera } from "./camera.js";
import { KEYS, listen } from "./gestures.js";
import { drawLeaders, drawSight, sightText } from "./marks.js";
import { drawArena, drawRuler } from "./scenery.js";
import { Tints } from "./tints.js";
import { drawTrails } from "./trails.js";

export class Stage {
  /** The number of the chosen agent. */
  agent = null;
  #canvas = el("canvas", { tabindex: 0, role: "application", "aria-label": `The flock. ${KEYS}` });
  #trails = el("input", { type: "checkbox", checked: true, onchange: () => this.#draw() });
  #colors = el("label");
  #legend = el("div", { class: "legend" });
  #about = el("p", { class: "soft sight" });
  #shown = { options: "", legend: "" };
  #frames = [];
  #tint = null;
  #scenery;
  #camera;
  #tints;
  #sight;
  #seen;
  #onChoice;

  constructor(status, onChoice) {
    this.#onChoice = onChoice;
    this.element = el(
      "div",
      { class: "column" },
      el("div", { class: "stage" }, this.#canvas, status.element),
      el("div", { class: "row" }, this.#colors, this.#legend, labeled("Trails", this.#trails)),
      this.#about,
    );
    listen(this.#canvas, {
      look: (change) => this.#frames.length && this.#draw(change(this.#camera)),
      pick: (x, y) => this.#choose(this.#nearest(x, y)),
      next: (way) => this.#next(way),
      choose: (agent) => this.#choose(agent),
    });
    new ResizeObserver(() => this.#draw()).observe(this.#canvas);
    onTheme(() => this.#draw());
  }

  /** The scenery of the next frames, which are those of another run if it is `fresh`. */
  set(scenery, fresh) {
    const old = this.#scenery;
    const alike = old?.agents === scenery?.agents && old?.sides.length === scenery?.sides.length;
    this.#scenery = scenery;
    if (scenery && !alike) [this.agent, this.#camera] = [null, new Camera(scenery)];
    if (scenery) this.#camera.scenery = scenery;
    if (fresh) [this.#frames, this.#tints] = [[], new Tints(scenery)];
    if (fresh && scenery) this.#camera.reach = null;
    if (fresh) this.#draw();
  }

  /** `frames` end with the one to show. `sight` is whom the chosen agent perceives in it. */
  show(frames, sight) {
    [this.#frames, this.#sight] = [frames, sight];
    this.#draw();
  }

  #choose(agent) {
    this.agent = agent;
    this.#draw();
    this.#onChoice();
  }

  #next(way) {
    if (!this.#frames.length) return;
    const [count, { stride }] = [this.#seen.length / 3, this.#scenery];
    const place = this.agent === null ? Math.min(way, 0) : this.agent / stride + way;
    this.#choose(((place + count) % count) * stride);
  }

  #nearest(x, y) {
    let [agent, least] = [null, 24];
    for (let at = 0; this.#frames.length && at < this.#seen.length; at += 3) {
      const distance = Math.hypot(this.#seen[at] - x, this.#seen[at + 1] - y);
      if (distance < least) [agent, least] = [(at / 3) * this.#scenery.stride, distance];
    }
    return agent;
  }

  #blank() {
    const canvas = this.#canvas;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const pixels = [width, height].map((each) => Math.round(each * devicePixelRatio));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) {
      [canvas.width, canvas.height] = pixels;
    }
    const context = canvas.getContext("2d", { alpha: false });
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.fillStyle = color(this.#frames.length ? "card" : "arena");
    context.fillRect(0, 0, width + 1, height + 1);
    return { context, width, height };
  }

  #draw() {
    const { context, width, height } = this.#blank();
    const [frame, scenery, camera] = [this.#frames.at(-1), this.#scenery, this.#camera];
    if (!frame || !width) return setText(this.#about, "");
    const sight = this.#sight?.agent === this.agent ? this.#sight : null;
    const tint = this.#tints.of(this.#chosenTint(frame), frame);
    camera.aim(frame.position, width, height);
    const [seen, size] = [camera.project(frame.position), sizeOf(camera, tint.places.length)];
    context.save();
    drawArena(context, camera, scenery);
    if (this.#trails.checked) drawTrails(context, camera, scenery, this.#frames, tint);
    drawAgents(context, camera, scenery, frame, seen, tint);
    drawLeaders(context, scenery, seen, size);
    if (this.agent !== null)
      drawSight(context, camera, scenery, frame, seen, size, this.agent, sight);
    context.restore();
    drawRuler(context, camera);
    this.#seen = seen;
    this.#explain(frame, tint, sight);
  }

  #chosenTint(frame) {
    const options = this.#tints.options(frame);
    const [id] = options.find(([id]) => id === this.#tint) ?? options[0];
    if (this.#shown.options !== JSON.stringify(options)) {
      this.#shown.options = JSON.stringify(options);
      const choose = (id) => {
        this.#tint = id;
        this.#draw();
      };
      refill(this.#colors, [...labeled("Color", menu(options, id, choose)).children]);
    }
    return id;
  }

  #explain(frame, tint, sight) {
    const { agents, leaders, stride, sides } = this.#scenery;
    const legend = [tint.caption, tint.palette[0], leaders].join();
    if (this.#shown.legend !== legend) {
      this.#shown.legend = legend;
      refill(this.#legend, [...tint.legend(), leaders > 0 && ringEntry("leader")]);
    }
    const hints = [
      stride > 1 && `One in ${stride} of the ${counted(agents, "agent")} is drawn.`,
      "Click an agent to see whom it perceives.",
      sides.length === 3 && "Drag to turn.",
    ];
    const chosen = this.agent !== null && sightText(this.#scenery, frame, this.agent, sight);
    setText(this.#about, chosen || hints.filter(Boolean).join(" "));
  }
}
