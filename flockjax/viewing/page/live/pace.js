// How many steps are due, and the controls for that.

import { button, el, labeled, menu, onSpaceBar, setText } from "../common/dom.js";

const RATES = [1, 3, 10, 30, 60, 120, 300, 1000, 3000, 10000, 100000];
const SECONDS_PER_RUN = 20;

export class Pace {
  #play = button("Pause", () => this.run(!this.#running), { class: "primary" });
  #menu = menu(
    RATES.map((rate) => [rate, rate.toLocaleString("en")]),
    60,
    () => this.#fix(),
  );
  #isChosen = false;
  #running = true;
  #due = 0;
  #before = null;

  constructor() {
    const step = button("Step", () => {
      this.run(false);
      this.#due = 1;
    });
    this.controls = [this.#play, step];
    this.element = el("label", {}, [...labeled("Steps a second", this.#menu).children]);
    onSpaceBar(() => this.run(!this.#running));
  }

  #fix() {
    this.#isChosen = true;
  }

  /** Unless the user has chosen one, take a rate at which a run of so many steps can be watched. */
  suit(steps) {
    const rate = Math.min(Math.max(steps / SECONDS_PER_RUN, 30), 1000);
    if (!this.#isChosen) this.#menu.selectedIndex = RATES.findIndex((each) => each >= rate);
  }

  run(running) {
    [this.#running, this.#due] = [running, 0];
    setText(this.#play, running ? "Pause" : "Play");
  }

  /** The steps that have become due up to that time. What a slow flock misses is not made up for. */
  take(now) {
    const seconds = Math.min(now - (this.#before ?? now), 200) / 1000;
    this.#before = now;
    if (this.#running) this.#due += seconds * RATES[this.#menu.selectedIndex];
    const steps = Math.floor(this.#due);
    this.#due -= steps;
    return steps;
  }
}
