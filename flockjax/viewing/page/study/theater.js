// One or two players, on one clock.

import { button, el, labeled, menu, onSpaceBar, setText } from "../common/dom.js";
import { brief, clamp } from "../common/numbers.js";
import { Player } from "./player.js";

const FRAMES_PER_SECOND = 30;
const SPEEDS = [0.1, 0.25, 0.5, 1, 2, 4, 10].map((speed) => [speed, `${speed}×`]);
const INVITATION = "Click a point of the chart, or one of its seeds, to watch that run.";

export class Theater {
  #play = button("Pause", () => this.#toggle(), { class: "primary" });
  #scrubber = el("input", { type: "range", class: "grow", value: 0, "aria-label": "Time" });
  #keep = el("input", { type: "checkbox" });
  #seats = el("div", { class: "players" });
  #invitation = el("p", { class: "invitation" }, INVITATION);
  #open = [];
  #playing = true;
  #speed = 1;
  #time = 0;
  #players;
  #transport;
  #onChange;

  /** `onChange` is called when a run opens or closes. */
  constructor(lane, onChange) {
    this.#onChange = onChange;
    this.#players = ["first", "second"].map((name, n) => {
      const onClose = () => this.#seat(this.#open.filter((each) => each !== this.#players[n]));
      return new Player(lane, name, { onScrub: (time) => this.#scrub(time), onClose });
    });
    const speed = menu(SPEEDS, 1, (chosen) => {
      this.#speed = chosen;
    });
    const keep = labeled("Side by side", this.#keep);
    keep.title =
      "Keep the run on the left, and play the next beside it. Shift-click does the same.";
    const parts = [this.#play, this.#scrubber, labeled("Speed", speed), keep];
    this.#transport = el("div", { class: "row", hidden: true }, parts);
    this.element = el("div", { class: "card" }, this.#invitation, this.#transport, this.#seats);
    this.#scrubber.addEventListener("input", () => this.#scrub(this.#times[this.#scrubber.value]));
    this.#keep.addEventListener(
      "change",
      () => this.#keep.checked || this.#seat(this.#open.slice(0, 1)),
    );
    onSpaceBar(() => this.#toggle());
    this.#tick(0, 0);
  }

  get runs() {
    return this.#open.map(({ run }) => run);
  }

  /** Play a run, or with a `time`, hold it there. */
  play(layout, run, beside, time) {
    const [first] = this.#open;
    const kept = first && (beside || this.#keep.checked) ? [first] : [];
    const player = kept.length ? this.#players.find((each) => each !== first) : this.#players[0];
    player.open(layout, run);
    [this.#time, this.#playing] = [time ?? 0, time === null];
    this.#seat([...kept, player]);
    if (player.element.getBoundingClientRect().top > innerHeight - 200)
      this.element.scrollIntoView();
  }

  showMetric(name) {
    for (const player of this.#players) player.showMetric(name);
  }

  #seat(players) {
    for (const each of this.#players) if (!players.includes(each)) each.close();
    if (players.length === 2 || this.#open.length === 2) this.#keep.checked = players.length === 2;
    this.#open = players;
    this.#seats.replaceChildren(...players.map(({ element }) => element));
    this.#invitation.hidden = players.length > 0;
    this.#transport.hidden = players.length === 0;
    this.#onChange();
  }

  /** Those of the frames of the longer run. */
  get #times() {
    const all = this.#open.map(({ times }) => times);
    return all.reduce((a, b) => ((b.at(-1) ?? 0) >= (a.at(-1) ?? 0) ? b : a), []);
  }

  #scrub(time) {
    [this.#time, this.#playing] = [clamp(time ?? 0, 0, this.#times.at(-1) ?? 0), false];
  }

  #toggle() {
    this.#playing = !this.#playing;
    if (this.#playing && this.#time >= this.#times.at(-1)) this.#time = 0;
  }

  #tick(now, before) {
    requestAnimationFrame((next) => this.#tick(next, now));
    const times = this.#times;
    const arrived = this.#open.map((player) => player.seek(this.#time)).every(Boolean);
    if (this.#playing && arrived && times.length) {
      const frames = (Math.min(now - before, 250) / 1000) * FRAMES_PER_SECOND * this.#speed;
      this.#playing = this.#time < times.at(-1);
      this.#time = Math.min(this.#time + frames * (times[1] ?? 0), times.at(-1));
    }
    const place = Math.max(
      times.findLastIndex((each) => each <= this.#time),
      0,
    );
    if (Number(this.#scrubber.max) !== times.length - 1 || Number(this.#scrubber.value) !== place) {
      Object.assign(this.#scrubber, { max: times.length - 1, value: place });
    }
    this.#scrubber.setAttribute("aria-valuetext", `time ${brief(times[place])}`);
    setText(this.#play, this.#playing ? "Pause" : "Play");
  }
}
