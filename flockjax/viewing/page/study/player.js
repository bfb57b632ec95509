// One stored run: it gathers the frames as they are replayed, and shows the one for a time.

import { Gauge } from "../charts/gauge.js";
import { button, el, setText } from "../common/dom.js";
import { brief } from "../common/numbers.js";
import { Status } from "../common/status.js";
import { Stage } from "../stage/stage.js";
import { TRAIL_FRAMES } from "../stage/trails.js";

const LOOK_AHEAD = 8;

export class Player {
  /** `{at, seed}` of the run, and the times of its frames. */
  run = null;
  times = [];
  #status = new Status();
  #title = el("h2", { class: "grow" });
  #clock = el("span", { class: "soft clock" });
  #verdict = el("p", { class: "soft verdict" });
  #stage = new Stage(this.#status, () => this.#onAgent());
  #frames = [];
  #sights = new Map();
  #curves = [];
  #asking = false;
  #ended = true;
  #shown = null;
  #film;
  #metric;
  #gauge;
  #ask;

  constructor(lane, name, { onScrub, onClose }) {
    this.#ask = lane(name, this.#status);
    this.#gauge = new Gauge({ onScrub });
    const close = button("Close", onClose, { class: "small" });
    const heading = el("div", { class: "row" }, this.#title, this.#clock, close);
    const parts = [heading, this.#stage.element, this.#gauge.element, this.#verdict];
    this.element = el("section", { class: "column", "aria-label": `The ${name} run` }, parts);
  }

  close() {
    [this.run, this.times, this.#frames, this.#ended] = [null, [], [], true];
  }

  async open(layout, run) {
    this.close();
    [this.run, this.#ended, this.#curves] = [run, false, []];
    this.#title.textContent = `seed ${run.seed}`;
    this.#status.clear();
    this.#load({ steps: [], scenery: null });
    try {
      const { title, curves, film, diverged } = await this.#ask("open", { layout, ...run });
      if (this.run !== run) return;
      [this.#title.textContent, this.#curves] = [title, curves];
      this.#load(film);
      while (this.run === run && !this.#ended) {
        const more = await this.#ask("more");
        if (this.run === run) this.#add(more, diverged);
      }
    } catch (error) {
      if (this.run !== run) return;
      this.#end();
      this.#status.fail(error);
      this.#verdict.textContent = this.#frames.length
        ? "These frames may not be the stored run."
        : "";
    }
  }

  #load(film) {
    [this.#film, this.#frames, this.#sights, this.#shown] = [film, [], new Map(), null];
    this.times = film.steps.map((step) => step * film.scenery.dt);
    this.#stage.set(film.scenery, true);
    this.#clock.textContent = "";
    this.#gauge.read();
    this.#verdict.textContent = film.kept ? `From the kept trajectories. ${film.kept}` : "";
    this.showMetric(this.#metric);
  }

  #add({ film, frames, ended, checked }, diverged) {
    if (film) return this.#load(film);
    this.#frames.push(...frames);
    if (ended) this.#end();
    const last = brief(this.times[this.#frames.length - 1]);
    if (ended && diverged) this.#status.fail(`This run diverges after time ${last}.`);
    if (this.#film.kept) return;
    const upTo = ended ? "" : ` up to time ${brief(checked * this.#film.scenery.dt)}`;
    const agrees = checked === null ? "" : ` Its metrics agree with the store${upTo}.`;
    this.#verdict.textContent = `${ended ? "Replayed" : "Replaying"} from its seed.${agrees}`;
  }

  #end() {
    [this.#ended, this.times] = [true, this.times.slice(0, this.#frames.length)];
  }

  /** Draw that metric's curve, or another if it has none. */
  showMetric(name) {
    this.#metric = name;
    this.curve = this.#curves.find((each) => each.name === name) ?? this.#curves[0];
    this.#gauge.element.hidden = !this.curve;
    this.#shown = null;
    if (!this.curve) return;
    const { dt, steps } = this.#film.scenery;
    const places = this.curve.steps.map((step) => step * dt);
    this.#gauge.show({ ...this.curve, places, along: "time", span: [0, steps * dt] });
  }

  /** Show the latest frame up to a time, and tell whether that has arrived. */
  seek(time) {
    const due = Math.max(
      this.times.findLastIndex((each) => each <= time * (1 + 1e-9)),
      0,
    );
    const place = Math.min(due, this.#frames.length - 1);
    if (place < 0) return this.#ended;
    const [frame, sight] = [this.#frames[place], this.#sights.get(place)];
    this.#watch(place);
    if (this.#shown?.frame !== frame || this.#shown.sight !== sight) {
      this.#shown = { frame, sight };
      this.#stage.show(this.#frames.slice(Math.max(place - TRAIL_FRAMES, 0), place + 1), sight);
      this.#gauge.read(new Map(frame.readings).get(this.curve?.name)?.[0], this.times[place]);
      setText(this.#clock, `time ${brief(this.times[place], 6)}`);
    }
    return place === due;
  }

  #onAgent() {
    this.#sights = new Map();
  }

  /** Ask whom the chosen agent perceives, in this frame and the next ones. */
  async #watch(place) {
    const [{ agent }, sights] = [this.#stage, this.#sights];
    let frame = place;
    while (sights.has(frame)) frame += 1;
    const needed = frame < Math.min(place + LOOK_AHEAD, this.#frames.length);
    if (agent === null || this.#asking || sights.failed || !needed) return;
    this.#asking = true;
    try {
      const answer = await this.#ask("sights", { agent, frame });
      for (const [n, sight] of answer.sights.entries()) sights.set(frame + n, sight);
    } catch (error) {
      sights.failed = true;
      if (sights === this.#sights) this.#status.fail(error);
    }
    this.#asking = false;
  }
}
