// The controls of a live flock, in a panel for each part of its experiment.

import { el, menu, refill } from "../common/dom.js";
import { control } from "./field.js";

const CLOSED_AT_FIRST = /^(delay|leaders|start|metric\.)/;

export class Panels {
  element = el("section", { class: "card panels", "aria-label": "Settings" });
  #opened = new Map();
  #updates = new Map();
  #form = "";
  #set;

  /** `set(key, value)` asks for a change. */
  constructor(set) {
    this.#set = set;
  }

  /** Controls are made anew only if there are other ones. `isWaiting(key)` ones are left alone. */
  show(panels, isWaiting) {
    const formOf = ({ prefix, name, fields }) => [prefix, name, fields.map(({ key }) => key)];
    const form = JSON.stringify(panels.map(formOf));
    if (form !== this.#form) {
      const { scrollTop } = this.element;
      [this.#form, this.#updates] = [form, new Map()];
      refill(
        this.element,
        panels.map((each) => this.#panel(each)),
      );
      this.element.scrollTop = scrollTop;
    }
    for (const { prefix, name, fields } of panels) {
      for (const field of [{ key: prefix, name }, ...fields]) {
        if (!isWaiting(field.key)) this.#updates.get(field.key)?.(field);
      }
    }
  }

  #panel({ prefix, name, options, fields }) {
    const choose = (chosen) => this.#set(prefix, chosen);
    const pairs = options?.map((each) => [each, each]);
    const switcher = pairs && menu(pairs, name, choose, { "aria-label": prefix });
    if (switcher) {
      this.#updates.set(prefix, (now) =>
        Object.assign(switcher, { selectedIndex: options.indexOf(now.name) }),
      );
    }
    const rows = fields.map((field) => {
      const { element, update } = control(field, this.#set);
      this.#updates.set(field.key, update);
      return element;
    });
    const kind = prefix === "start" && el("span", { class: "soft" }, name);
    const open = this.#opened.get(prefix) ?? !CLOSED_AT_FIRST.test(prefix);
    const ontoggle = (event) => this.#opened.set(prefix, event.target.open);
    return el(
      "details",
      { open, ontoggle },
      el("summary", {}, prefix || "run", kind),
      switcher,
      rows,
    );
  }
}
