// The page of a study. It keeps the chart in step with the store, and plays what is picked.

import { el } from "../common/dom.js";
import { Turns } from "../common/link.js";
import { counted } from "../common/numbers.js";
import { Status } from "../common/status.js";
import { metricLabel, Overview } from "./overview.js";
import { Spread } from "./spread.js";
import { Theater } from "./theater.js";

const PAUSE = 1000;

/** Whether two points agree along every dimension of the first. */
function within(at, other) {
  return Object.entries(at).every(([dim, place]) => other[dim] === place);
}

function tallyText({ done, pending, diverged }) {
  const total = counted(done + pending + diverged, "run");
  const made = pending ? `${counted(done + diverged)} of ${total} made` : total;
  return diverged ? `${made}, ${counted(diverged)} diverged` : made;
}

class StudyPage {
  #status = new Status();
  #turns = new Turns();
  #spread = new Spread(({ seed }, beside) => this.#play(seed, beside));
  #overview = new Overview(this.#status, {
    onChoice: (changes) => this.#choose(changes),
    onPick: (mark, beside) => this.#inTurn("pick", () => this.#pick(mark, beside)),
  });
  #changes = {};
  #chart = null;
  #point = null;
  #stamp = null;
  #theater;
  #ask;

  constructor(main, lane) {
    this.#ask = lane("study", this.#status);
    this.#theater = new Theater(lane, () => {
      main.classList.toggle("two", this.#theater.runs.length === 2);
      this.#ring();
    });
    const charts = el("div", { class: "column" }, this.#overview.element, this.#spread.element);
    main.append(charts, this.#theater.element);
  }

  /** Look at the store now and then, and less often if that takes long. */
  async follow(summary) {
    const began = performance.now();
    await this.#inTurn("tally", async () => {
      const known = this.#stamp;
      this.#stamp = null;
      const tally = await this.#ask("tally");
      summary.textContent = tallyText(tally);
      if (tally.stamp !== known) await this.#draw({});
      this.#stamp = tally.stamp;
    });
    setTimeout(() => this.follow(summary), Math.max(PAUSE, 3 * (performance.now() - began)));
  }

  #inTurn(key, task) {
    return this.#turns.add(key, () => task().catch((error) => this.#status.fail(error)));
  }

  #choose(changes) {
    Object.assign(this.#changes, changes);
    this.#inTurn("choice", () => {
      const all = this.#changes;
      this.#changes = {};
      return this.#draw(all);
    });
  }

  async #draw(changes) {
    const old = this.#chart;
    const chart = await this.#ask("chart", { ...old?.choice, ...changes });
    const dims = (each) =>
      String(each && [each.x?.dim === "time", ...new Set(each.axes.map((x) => x.dim))]);
    if (chart.layout !== old?.layout || dims(chart) !== dims(old)) this.#point = null;
    if (chart.layout !== old?.layout) for (const run of this.#theater.runs) run.at = null;
    this.#chart = chart;
    this.#status.clear();
    this.#overview.show(chart);
    this.#theater.showMetric(chart.choice.metric);
    if (!this.#point && chart.axes.every(({ dim }) => dim === "time") && chart.x?.dim !== "time") {
      this.#point = { at: {} };
    }
    await this.#showSeeds(this.#point?.at);
  }

  async #showSeeds(at) {
    const { layout, choice } = this.#chart;
    const { metric, burn_in } = choice;
    const found = at && (await this.#ask("seeds", { layout, metric, at, burn_in }));
    this.#point = found ? { ...found, at } : null;
    this.#spread.show(found, metricLabel(this.#chart));
    this.#ring();
  }

  /** A point stands for its median run. */
  async #pick({ at, seed }, beside) {
    await this.#showSeeds(at);
    this.#status.clear();
    if (this.#point.typical === null) throw new Error("No run of this point is finished yet.");
    this.#play(seed ?? this.#point.typical, beside);
  }

  #play(seed, beside) {
    const { at, time } = this.#point;
    this.#theater.play(this.#chart.layout, { at, seed }, beside, time);
  }

  #ring() {
    const runs = this.#theater.runs.filter(({ at }) => at);
    const points = [...runs, this.#point].filter(Boolean);
    const here = runs.filter(({ at }) => this.#point && within(this.#point.at, at));
    this.#overview.plot.ring((mark) => !mark.minor && points.some(({ at }) => within(mark.at, at)));
    this.#spread.plot.ring((mark) => here.some(({ seed }) => seed === mark.seed));
  }
}

export function startStudy(main, lane, summary) {
  new StudyPage(main, lane).follow(summary);
}
