// The seeds of the chosen point.

import { Plot } from "../charts/plot.js";
import { paintSeeds } from "../charts/seeds.js";
import { el } from "../common/dom.js";
import { counted } from "../common/numbers.js";

export class Spread {
  #title = el("h2");
  #caption = el("span", { class: "soft" });

  constructor(onPick) {
    this.plot = new Plot("strip", "The seeds of this point", onPick);
    const heading = el("div", { class: "row" }, this.#title, this.#caption);
    const attributes = { class: "card", "aria-label": "Seeds", hidden: true };
    this.element = el("section", attributes, heading, this.plot.element);
  }

  show(found, label) {
    this.element.hidden = !found;
    if (!found) return;
    const { count, seeds, diverged, pending } = found;
    const parts = [
      counted(count + diverged + pending, "seed"),
      seeds.length < count && `${seeds.length} drawn, with both extremes`,
      diverged > 0 && `${counted(diverged)} diverged`,
      pending > 0 && `${counted(pending)} pending`,
    ];
    this.#title.textContent = found.label || "All runs";
    this.#caption.textContent = parts.filter(Boolean).join(", ");
    this.plot.show((width, height) => paintSeeds(found, label, width, height));
  }
}
