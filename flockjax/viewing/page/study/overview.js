// A study's chart with its menus and its legend.

import { paintLines } from "../charts/lines.js";
import { paintMap } from "../charts/map.js";
import { Plot } from "../charts/plot.js";
import { el, refill } from "../common/dom.js";
import { dotEntry, scaleEntry } from "../common/legend.js";
import { brief, extent } from "../common/numbers.js";
import { seriesColor } from "../common/theme.js";
import { Choices } from "./choices.js";

export function metricLabel({ metrics, choice, timed, x }) {
  const { label } = metrics.find(({ name }) => name === choice.metric);
  if (!timed || x?.dim === "time") return label;
  return `${label}, ${choice.burn_in === null ? "at the end" : `mean from time ${choice.burn_in}`}`;
}

function legendOf(chart, colors) {
  if (chart.kind !== "lines") {
    const [low, high] = extent(chart[colors]).map((end) => brief(end, 3));
    const name = colors === "mean" ? "" : "standard deviation of ";
    return [el("span", {}, name + metricLabel(chart)), scaleEntry("ramp", low, high)];
  }
  const texts = chart.second?.texts ?? [];
  const entries = texts.map((text, n) => dotEntry(text, seriesColor(n, texts.length)));
  return [chart.second && el("span", {}, chart.second.label), ...entries];
}

function captionOf(chart) {
  const most = chart.lowest.values.length / chart.mean.length;
  const sentences = [
    chart.kind === "lines" && "Means with 95% intervals.",
    most > 0 && chart.count.some((count) => count > 1) && "Small dots are seeds.",
    most > 0 && chart.count.some((count) => count > 2 * most) && "Those between lie in the bar.",
    chart.diverged.some(Boolean) && "Means leave out the runs that diverged (×).",
    ...chart.thinned.map((text) => `It shows ${text}.`),
  ];
  return sentences.filter(Boolean).join(" ");
}

export class Overview {
  #choices = new Choices();
  #legend = el("div", { class: "legend" });
  #caption = el("p", { class: "soft" });
  #colors = "mean";
  #onChoice;

  constructor(status, { onChoice, onPick }) {
    this.#onChoice = onChoice;
    this.plot = new Plot("large", "The study", onPick);
    const parts = [this.#choices.element, status.element, this.plot.element, this.#legend];
    this.element = el("section", { class: "card", "aria-label": "Study" }, parts, this.#caption);
  }

  show(chart) {
    this.#choices.show(chart, this.#colors, ({ colors, ...changes }) => {
      this.#colors = colors ?? this.#colors;
      this.#onChoice(changes);
    });
    this.#caption.textContent = captionOf(chart);
    this.plot.show((width, height) => {
      refill(this.#legend, legendOf(chart, this.#colors));
      if (chart.kind === "lines") return paintLines(chart, metricLabel(chart), width, height);
      return paintMap(chart, chart[this.#colors], width, height);
    });
  }
}
