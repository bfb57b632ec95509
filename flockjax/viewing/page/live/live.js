// The page of a live flock. It asks for one frame at a time, so the flock rests when unseen.

import { button, el, labeled, setText } from "../common/dom.js";
import { Turns } from "../common/link.js";
import { brief, counted } from "../common/numbers.js";
import { Status } from "../common/status.js";
import { Stage } from "../stage/stage.js";
import { TRAIL_FRAMES } from "../stage/trails.js";
import { Command } from "./command.js";
import { Metrics } from "./metrics.js";
import { Pace } from "./pace.js";
import { Panels } from "./panels.js";

class LivePage {
  #status = new Status();
  #turns = new Turns();
  #pace = new Pace();
  #stage = new Stage(this.#status, () => this.#refresh());
  #panels = new Panels((key, value) => this.#change(key, "set", { key, value }));
  #metrics = new Metrics((value) => this.#change("", "set", { key: "record.metrics", value }));
  #command = new Command(() => this.#fetchCommand());
  #seed = el("input", { type: "text", inputmode: "numeric" });
  #clock = el("span", { class: "soft clock" });
  #setup = null;
  #frames = [];
  #stale = false;
  #halted = true;
  #summary;
  #ask;

  constructor(main, lane, summary) {
    [this.#ask, this.#summary] = [lane("live", this.#status), summary];
    const restart = () => this.#change("run", "restart", { seed: this.#seed.value });
    this.#seed.addEventListener("change", restart);
    const controls = [
      ...this.#pace.controls,
      button("Restart", restart),
      button("Reset", () => this.#change("run", "reset"), { title: "Back to the first settings" }),
      labeled("Seed", this.#seed),
      this.#pace.element,
    ];
    const row = el("div", { class: "row" }, controls, this.#clock);
    main.append(
      this.#panels.element,
      el("section", { class: "card flock", "aria-label": "Flock" }, row, this.#stage.element),
      el("div", { class: "column" }, this.#command.element, this.#metrics.element),
    );
  }

  async start() {
    await this.#change("setup", "setup");
    this.#change("run", "restart");
    for (;;) {
      const now = await new Promise(requestAnimationFrame);
      const steps = this.#pace.take(now);
      if (!this.#halted && (steps || this.#stale)) await this.#advance(steps);
    }
  }

  #refresh() {
    this.#stale = true;
  }

  /** Ask for a change, which replaces any with that key that still waits. */
  #change(key, request, given) {
    return this.#turns.add(key, async () => {
      try {
        this.#adopt(await this.#ask(request, given));
        this.#status.clear();
      } catch (error) {
        this.#status.fail(error);
        this.#panels.show((await this.#ask("setup")).panels, (each) => this.#turns.has(each));
      }
    });
  }

  #adopt(setup) {
    const fresh = setup.run !== this.#setup?.run;
    this.#setup = setup;
    this.#panels.show(setup.panels, (key) => this.#turns.has(key));
    this.#command.outdate();
    this.#stage.set(setup.scenery, fresh);
    [this.#stale, this.#halted] = [true, !setup.scenery];
    if (!fresh) return;
    [this.#frames, this.#seed.value] = [[], setup.seed];
    this.#metrics.begin(setup);
    if (!setup.scenery) return;
    this.#pace.suit(setup.scenery.steps);
    const agents = counted(setup.scenery.agents, "agent");
    this.#summary.textContent = `${agents}, backend ${setup.backend.join("; ")}`;
  }

  async #advance(steps) {
    this.#stale = false;
    const asked = {
      steps: this.#frames.length ? steps : 0,
      agent: this.#stage.agent,
      run: this.#setup.run,
    };
    try {
      const frame = await this.#ask("frame", asked);
      if (frame.run !== this.#setup.run) return;
      if (frame.diverged) {
        throw new Error(
          `The flock has diverged by step ${frame.step}. Change a value to begin again.`,
        );
      }
      const earlier = this.#frames.filter(({ step }) => step < frame.step).slice(-TRAIL_FRAMES);
      this.#frames = [...earlier, frame];
      this.#stage.show(this.#frames, frame.sight);
      this.#metrics.add(frame);
      const time = brief(frame.step * this.#setup.scenery.dt, 6);
      setText(this.#clock, `step ${counted(frame.step)}, time ${time}`);
    } catch (error) {
      this.#halted = true;
      this.#status.fail(error);
    }
  }

  async #fetchCommand() {
    await this.#turns.add("command", async () => {}); // Changes that wait go first.
    return this.#ask("command").catch((error) => this.#status.fail(error));
  }
}

export function startLive(main, lane, summary) {
  new LivePage(main, lane, summary).start();
}
