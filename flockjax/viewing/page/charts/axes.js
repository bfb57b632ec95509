// Scales from values to pixels, and the axes that show them.

import { svg } from "../common/dom.js";
import { brief, roundUp } from "../common/numbers.js";

const LETTER = 7.2; // About the width of one, in pixels.

/** For numbers between two values. Given two pixels, it makes a scale with `ticks`. */
export function numeric([low, high], { log = false, margin = 0.04 } = {}) {
  const through = log ? Math.log10 : (x) => x;
  let [first, last] = low <= high ? [through(low), through(high)] : [0, 1];
  const least = 1e-6 * Math.abs(first);
  const spare = last - first > least ? margin * (last - first) : Math.abs(first) / 10 || 1;
  [first, last] = [first - spare, last + spare];
  return (from, to, room) => {
    const scale = (value) => from + ((to - from) * (through(value) - first)) / (last - first);
    const wanted = (last - first) / Math.max(Math.abs(to - from) / room, 2.5);
    const multiples = (gap) => {
      const [start, stop] = [Math.ceil(first / gap), Math.floor(last / gap)];
      return Array.from({ length: stop - start + 1 }, (_, n) => (start + n) * gap);
    };
    const sparse = multiples(roundUp(log ? Math.max(wanted, 1) : wanted));
    const values = log || sparse.length > 1 ? sparse : multiples(roundUp(wanted / 2));
    scale.ticks = values.map((x) => (log ? 10 ** x : x)).map((x) => [scale(x), brief(x, 9)]);
    scale.inverse = (pixel) => first + ((last - first) * (pixel - from)) / (to - from);
    return scale;
  };
}

/** For the places of some texts, each in a `cell` of the same size. */
export function ordinal(texts) {
  return (from, to, room) => {
    const cell = (to - from) / texts.length;
    const scale = (place) => from + cell * (place + 0.5);
    const longest = Math.min(Math.max(...texts.map((text) => text.length)), 16);
    const every = Math.ceil((to > from ? LETTER * longest + 14 : room / 2) / Math.abs(cell));
    const letters = to > from ? Math.max((every * cell) / LETTER - 1, 16) : 16;
    const ticks = texts.map((text, place) => [scale(place), cut(text, letters)]);
    return Object.assign(scale, { cell, ticks: ticks.filter((_, place) => place % every === 0) });
  };
}

function cut(text, letters) {
  return text.length > letters ? `${text.slice(0, letters - 1)}…` : text;
}

/** Axes in an area of that size: their `nodes`, their scales `x` and `y`, and their edges. */
export function frame(width, height, across, up) {
  const [top, bottom, right] = [8, height - (across.label ? 40 : 22), width - 14];
  const y = up?.scale(bottom, top, 44);
  const widest = Math.max(3, ...(y?.ticks ?? []).map(([, text]) => text.length));
  const left = up ? LETTER * widest + (up.label ? 32 : 10) : 14;
  const x = across.scale(left, right, 84);
  const text = (x, y, anchor, words, more) =>
    svg("text", { x, y, "text-anchor": anchor, ...more }, words);
  const rule = (kind, x1, x2, y1, y2) => svg("line", { class: kind, x1, x2, y1, y2 });
  const [middle, name] = [(top + bottom) / 2, { class: "name" }];
  const upright = { ...name, transform: `rotate(-90 13 ${middle})` };
  const nodes = [
    ...(y?.ticks ?? []).flatMap(([at, words]) => [
      rule("grid", left, right, at, at),
      text(left - 6, at + 4, "end", words),
    ]),
    ...x.ticks.flatMap(([at, words]) => [
      rule("axis", at, at, bottom, bottom + 4),
      text(at, bottom + 17, "middle", words),
    ]),
    rule("axis", left, right, bottom, bottom),
    across.label &&
      text((left + right) / 2, height - 5, "middle", cut(across.label, width / 7), name),
    up?.label && text(13, middle, "middle", cut(up.label, height / 7), upright),
  ];
  return { nodes: nodes.filter(Boolean), x, y, left, right, top, bottom };
}

/** A path through `[x, y]` points, broken wherever one is not finite. */
export function through(points) {
  const known = (point) => point && Number.isFinite(point[0] + point[1]);
  const move = (point, n) => `${known(points[n - 1]) ? "L" : "M"}${point.map((x) => x.toFixed(1))}`;
  return points.map((point, n) => (known(point) ? move(point, n) : "")).join("");
}

export function cross(x, y) {
  return svg("path", { class: "diverged", d: `M${x - 3.5} ${y - 3.5}l7 7m0-7l-7 7` });
}
