// One metric of one run: its present value, and its curve with a cursor.

import { el, setText, svg } from "../common/dom.js";
import { brief, extent } from "../common/numbers.js";
import { frame, numeric, through } from "./axes.js";

export class Gauge {
  #picture = svg("svg", { "aria-hidden": "true" });
  #area = el("div", { class: "plot" }, this.#picture);
  #cursor = svg("line", { class: "cursor" });
  #name = el("span", { class: "grow" });
  #value = el("output", { "aria-live": "off" });
  #curve = null;
  #axes = null;
  #at = NaN;

  /** `onScrub` gets the place along the curve to which the pointer drags the cursor. */
  constructor({ onScrub, extra }) {
    const heading = el("div", { class: "row" }, this.#name, this.#value, extra);
    this.element = el("div", { class: "gauge" }, heading, this.#area);
    new ResizeObserver(() => this.#draw()).observe(this.#area);
    for (const name of onScrub ? ["pointerdown", "pointermove"] : []) {
      this.#area.addEventListener(name, ({ buttons, clientX }) => {
        const x = clientX - this.#area.getBoundingClientRect().left;
        if (buttons === 1 && this.#axes) onScrub(this.#axes.x.inverse(x));
      });
    }
  }

  /** `curve` has a `label`, `values` at `places`, what those are `along`, and perhaps their `span`. */
  show(curve) {
    this.#curve = curve;
    setText(this.#name, curve.label);
    this.#value.setAttribute("aria-label", curve.label);
    this.#draw();
  }

  /** The present value, and the place of the cursor, if there is to be one. */
  read(value, at = NaN) {
    setText(this.#value, value === undefined ? "" : brief(value));
    this.#at = at;
    const x = this.#axes?.x(at);
    this.#cursor.setAttribute("visibility", Number.isFinite(x) ? "visible" : "hidden");
    for (const end of Number.isFinite(x) ? ["x1", "x2"] : []) this.#cursor.setAttribute(end, x);
    this.value = value;
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#area;
    if (!this.#curve || !width) return;
    const { places, values, along, span } = this.#curve;
    const across = { label: along, scale: numeric(span ?? extent(places), { margin: 0 }) };
    const axes = frame(width, height, across, { scale: numeric(extent(values), { margin: 0.08 }) });
    const points = Array.from(values, (value, n) => [axes.x(places[n]), axes.y(value)]);
    this.#cursor.setAttribute("y1", axes.top);
    this.#cursor.setAttribute("y2", axes.bottom);
    this.#axes = axes;
    const line = svg("path", { class: "line", d: through(points) });
    this.#picture.replaceChildren(...axes.nodes, line, this.#cursor);
    this.read(this.value, this.#at);
  }
}
