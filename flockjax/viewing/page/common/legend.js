// The entries of a legend.

import { el } from "./dom.js";
import { color } from "./theme.js";

function swatch(kind, background) {
  const node = el("span", { class: `swatch ${kind}` });
  node.style.background = background;
  return node;
}

export function dotEntry(text, paint) {
  return el("span", {}, swatch("", paint), text);
}

export function ringEntry(text) {
  return el("span", {}, swatch("ring", "none"), text);
}

export function scaleEntry(scale, low, high) {
  const gradient = `linear-gradient(to right, ${color(scale).split(/\s+/).join(", ")})`;
  return el("span", {}, low, swatch("bar", gradient), high);
}
