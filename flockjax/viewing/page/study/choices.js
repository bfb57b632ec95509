// The menus that choose a study's chart.

import { el, labeled, menu, refill } from "../common/dom.js";

function holder({ dim, label, size, place, text, texts }, held, choose) {
  const hold = (place) => choose({ held: { ...held, [dim]: place } });
  if (texts) return labeled(label, menu([...texts.entries()], place, hold));
  const onchange = (event) => hold(Number(event.target.value));
  const slider = el("input", { type: "range", max: size - 1, value: place, onchange });
  const node = labeled(label, slider);
  node.firstChild.append(` = ${text}`);
  return node;
}

export class Choices {
  element = el("div", { class: "choices" });
  #shown = "";

  /** `choose` gets the changes. `colors` is what those of a map show. */
  show({ choice, metrics, axes, held, timed, can_map: canMap }, colors, choose) {
    const shown = JSON.stringify([choice, metrics, axes, held, colors]);
    if (shown === this.#shown) return; // An open menu stays open while the store grows.
    this.#shown = shown;
    const pairs = (list) => list.map(({ name, label }) => [name, label]);
    const offer = (label, options, key, value = choice[key]) =>
      labeled(
        label,
        menu(options, value, (chosen) => choose({ [key]: chosen })),
      );
    const [x, second] = [choice.x, choice.second].map((name) =>
      axes.find((each) => each.name === name),
    );
    const others = axes.filter((each) => each.dim !== "time" && each !== x);
    const onchange = (event) => choose({ burn_in: event.target.value.trim() });
    const burnIn = el("input", {
      type: "text",
      placeholder: "last value",
      value: choice.burn_in,
      onchange,
    });
    const forms = [
      [false, "lines"],
      [true, "a map"],
    ];
    const statistics = [
      ["mean", "mean"],
      ["deviation", "spread of seeds"],
    ];
    refill(this.element, [
      offer("Metric", pairs(metrics), "metric"),
      x && offer("Against", pairs(axes), "x"),
      others.length > 0 && offer("And", [[null, "nothing else"], ...pairs(others)], "second"),
      second && canMap && second.dim !== x.dim && offer("As", forms, "map"),
      choice.map && offer("Colors", statistics, "colors", colors),
      ...held.map((each) => holder(each, choice.held, choose)),
      timed && x?.dim !== "time" && labeled("Average from time", burnIn),
    ]);
  }
}
