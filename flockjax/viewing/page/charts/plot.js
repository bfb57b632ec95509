// A chart whose marks are picked with the pointer, or with the arrow keys and Enter.

import { el, svg } from "../common/dom.js";
import { onTheme } from "../common/theme.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const KEYS =
  "Arrows move between points. Enter plays one, and Shift+Enter plays it beside the other.";

export class Plot {
  #picture = svg("svg", { "aria-hidden": "true" });
  #rings = svg("g");
  #tip = el("div", { class: "tip", "aria-live": "polite" });
  #marks = [];
  #paint = null;
  #active = null;
  #ringed = () => false;

  constructor(kind, name, onPick) {
    const label = `${name}. ${KEYS}`;
    const attributes = {
      class: `plot ${kind}`,
      tabindex: 0,
      role: "application",
      "aria-label": label,
    };
    this.element = el("div", attributes, this.#picture, this.#tip);
    const on = (name, listener) => this.element.addEventListener(name, listener);
    const pick = (event) => this.#active && onPick(this.#active, event.shiftKey);
    on("pointermove", (event) => this.#activate(this.#nearest(event)));
    on("pointerleave", () => this.#activate(null));
    on("blur", () => this.#activate(null));
    on("click", (event) => pick(event, this.#activate(this.#nearest(event))));
    on("keydown", (event) => {
      if (event.key === "Enter") pick(event);
      else if (event.key in ARROWS) this.#activate(this.#toward(ARROWS[event.key]));
      else return;
      event.preventDefault();
    });
    new ResizeObserver(() => this.#draw()).observe(this.element);
    onTheme(() => this.#draw());
  }

  /**
   * `paint(width, height)` gives `nodes` and `marks`. A mark has an `id`, `x`, `y` and `text`. The
   * keys skip one that is `minor`, and the pointer has to be close to it.
   */
  show(paint) {
    this.#paint = paint;
    this.#draw();
  }

  /** Ring the marks that pass a test. */
  ring(test) {
    this.#ringed = test;
    this.#activate(this.#active);
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!this.#paint || !width) return;
    const { nodes, marks } = this.#paint(width, height);
    this.#marks = marks;
    this.#picture.replaceChildren(svg("g", {}, nodes), this.#rings);
    this.#activate(marks.find(({ id }) => id === this.#active?.id) ?? null);
  }

  #best(cost) {
    let [found, least] = [null, Infinity];
    for (const mark of this.#marks) if (cost(mark) < least) [found, least] = [mark, cost(mark)];
    return found;
  }

  #nearest({ clientX, clientY }) {
    const { left, top } = this.element.getBoundingClientRect();
    return this.#best(({ x, y, minor }) => {
      const distance = Math.hypot(left + x - clientX, top + y - clientY);
      if (minor) return distance < 7 ? distance : Infinity;
      return distance < 6 ? distance - 6 : distance;
    });
  }

  /** Left and right follow the order of a line. Up and down go to the nearest mark that way. */
  #toward([across, down]) {
    const [from, major] = [this.#active, this.#marks.filter(({ minor }) => !minor)];
    if (!from) return major.find(this.#ringed) ?? major[0] ?? null;
    if (across && !from.minor) return major[major.indexOf(from) + across] ?? from;
    const found = this.#best(({ x, y, minor }) => {
      const ahead = across * (x - from.x) + down * (y - from.y);
      const aside = Math.abs(across ? y - from.y : x - from.x);
      return ahead > 0 && !minor ? ahead + 8 * aside : Infinity;
    });
    return found ?? from;
  }

  #activate(mark) {
    this.#active = mark;
    const ringed = [...this.#marks.filter(this.#ringed), ...(mark ? [mark] : [])];
    const circles = ({ x, y }) =>
      ["halo", "ring"].map((kind) => svg("circle", { class: kind, cx: x, cy: y, r: 7 }));
    this.#rings.replaceChildren(...ringed.flatMap(circles));
    this.#tip.textContent = mark?.text ?? "";
    if (!mark) return;
    const spare = this.element.clientWidth - this.#tip.offsetWidth;
    const above = mark.y - this.#tip.offsetHeight - 12;
    this.#tip.style.left = `${Math.max(0, Math.min(mark.x - this.#tip.offsetWidth / 2, spare))}px`;
    this.#tip.style.top = `${above < -30 ? mark.y + 14 : above}px`;
  }
}
