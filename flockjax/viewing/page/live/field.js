// The control of one field. `live/controls.py` describes it.

import { el, menu } from "../common/dom.js";
import { brief } from "../common/numbers.js";

/** Gives the `element`, and `update(field, settled)` for when the server has had its say. */
export function control(field, set) {
  const label = { "aria-label": field.key };
  const made = { choice, switch: toggle }[field.kind] ?? number;
  const { nodes, update } = made(field, (value) => set(field.key, value), label);
  const title = [field.help, field.angle && "In radians; 10deg is read too."].filter(Boolean);
  const name = el("span", {}, field.name.replaceAll("_", " "));
  return { element: el("div", { class: "field", title: title.join(" ") }, name, nodes), update };
}

function choice({ choices, value }, set, label) {
  const node = menu(
    choices.map((each) => [each, String(each ?? "by default")]),
    value,
    set,
    label,
  );
  const update = (field) => {
    node.selectedIndex = choices.indexOf(field.value);
  };
  return { nodes: [node], update };
}

function toggle(_, set, label) {
  const node = el("input", { type: "checkbox", onchange: () => set(node.checked), ...label });
  return { nodes: [node], update: (field) => Object.assign(node, { checked: field.value }) };
}

function number({ kind, key, compiles, optional }, set, label) {
  const attributes = { type: "text", spellcheck: "false", placeholder: optional && "none" };
  const box = el("input", { ...attributes, "aria-label": `${key} value` });
  const slider = kind === "slider" && el("input", { type: "range", ...label });
  let slid = null;
  let shown = "";
  box.addEventListener("change", () => {
    shown = box.value;
    set(box.value);
  });
  if (slider) {
    slider.addEventListener("input", () => {
      slid = Number(slider.value);
      box.value = shown = slider.value;
    });
    slider.addEventListener(compiles ? "change" : "input", () => set(slid));
  }
  const update = ({ value, text, low, high, step }) => {
    const isTyping = document.activeElement === box && box.value !== shown;
    if (!isTyping) box.value = shown = slider && typeof value === "number" ? brief(value, 6) : text;
    box.title = text;
    if (!slider) return;
    slider.classList.toggle("unset", typeof value !== "number");
    // A slider keeps its range, unless its value comes from elsewhere and lies beyond that.
    const fits = slid !== null && slider.min <= value && value <= slider.max;
    if (!fits && !slider.matches(":active")) Object.assign(slider, { min: low, max: high, step });
    if (value !== slid || !fits) slider.value = typeof value === "number" ? value : low;
  };
  return { nodes: [slider, box], update };
}
