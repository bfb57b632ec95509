// A metric over two keys, in colors: as cells of a grid, or as scattered points.

import { svg } from "../common/dom.js";
import { clamp, extent } from "../common/numbers.js";
import { shade } from "../common/theme.js";
import { cross, frame, numeric, ordinal } from "./axes.js";
import { placesOf, pointMark } from "./points.js";

/** Scattered points lie where their values are. Cells, and values that are text, are evenly spaced. */
function layout(chart, axis, which) {
  if (chart.kind === "scatter" && axis.values) {
    const scale = numeric(extent(axis.values), { log: axis.log });
    return { label: axis.label, scale, of: (n) => axis.values[n] };
  }
  const texts = chart.kind === "scatter" ? [...new Set(axis.texts)] : axis.texts;
  const of = (n) =>
    chart.kind === "scatter" ? texts.indexOf(axis.texts[n]) : placesOf(chart, n)[which];
  return { label: axis.label, scale: ordinal(texts), of };
}

export function paintMap(chart, values, width, height) {
  const [across, up] = [layout(chart, chart.x, 0), layout(chart, chart.second, 1)];
  const axes = frame(width, height, across, up);
  const [low, high] = extent(values);
  const radius = clamp(0.3 * Math.sqrt((width * height) / values.length), 2, 7);
  const [nodes, crosses, marks] = [[], [], []];
  values.forEach((value, n) => {
    const [x, y] = [axes.x(across.of(n)), axes.y(up.of(n))];
    const share = high > low ? (value - low) / (high - low) : 0.5;
    const paint = Number.isNaN(value) ? { class: "empty" } : { fill: shade("ramp", share) };
    if (chart.kind === "map") {
      const [width, height] = [axes.x.cell, -axes.y.cell];
      const cell = { x: x - width / 2, y: y - height / 2, width, height };
      nodes.push(svg("rect", { ...cell, ...paint, "shape-rendering": "crispEdges" }));
    } else nodes.push(svg("circle", { cx: x, cy: y, r: radius, ...paint }));
    if (chart.diverged[n]) crosses.push(cross(x, y));
    marks.push(pointMark(chart, n, x, y));
  });
  return { nodes: [...axes.nodes, ...nodes, ...crosses], marks };
}
