// The metrics of a live flock, plotted as it runs.

import { Gauge } from "../charts/gauge.js";
import { button, el, menu, refill } from "../common/dom.js";

const MOST_RECORDS = 900;
const REDRAW = 100; // The milliseconds between drawings of the curves. Numbers change at once.

export class Metrics {
  element = el("section", { class: "card", "aria-label": "Metrics" });
  #gauges = [];
  #steps = [];
  #timer = null;
  #choose;

  /** `choose` gets the names of the metrics that are wanted. */
  constructor(choose) {
    this.#choose = choose;
  }

  /** Those of a new run. */
  begin({ gauges = [], metrics, all_metrics: all }) {
    this.#steps = [];
    const remover = (name) => {
      const remove = () => this.#choose(metrics.filter((each) => each !== name));
      return button("×", remove, { class: "small", "aria-label": `Remove ${name}` });
    };
    this.#gauges = gauges.map((each) => {
      const gauge = new Gauge({ extra: metrics.includes(each.name) && remover(each.name) });
      return { ...each, gauge, values: [] };
    });
    const others = all.filter((name) => !metrics.includes(name)).map((name) => [name, name]);
    const add = async (name) => {
      await this.#choose([...metrics, name]);
      adder.selectedIndex = 0;
    };
    const adder = menu([[null, "Add a metric…"], ...others], null, (name) => name && add(name));
    adder.setAttribute("aria-label", "Add a metric");
    refill(this.element, [...this.#gauges.map(({ gauge }) => gauge.element), adder]);
    this.#draw();
  }

  add({ step, readings }) {
    const found = new Map(readings);
    const again = this.#steps.at(-1) === step;
    const append = (list, value) => [...list.slice(-MOST_RECORDS, again ? -1 : undefined), value];
    this.#steps = append(this.#steps, step);
    for (const each of this.#gauges) {
      const values = found.get(each.name);
      each.values = each.along ? values : append(each.values, values[0]);
      each.gauge.read(each.along ? undefined : values[0]);
    }
    if (this.#timer === null) this.#timer = setTimeout(() => this.#draw(), REDRAW);
  }

  #draw() {
    this.#timer = null;
    for (const { gauge, label, along, values } of this.#gauges) {
      const isNumeric = along && !Array.isArray(along.values);
      const places = along ? (isNumeric ? along.values : [...values.keys()]) : this.#steps;
      const span = along ? null : [places[0] ?? 0, Math.max(places.at(-1) ?? 0, 10)];
      gauge.show({ label, values, places, span, along: along?.label ?? "step" });
    }
  }
}
