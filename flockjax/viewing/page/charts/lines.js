// A metric against one key: the means with their 95% intervals, and the seeds around them.

import { svg } from "../common/dom.js";
import { brief, extent } from "../common/numbers.js";
import { seriesColor } from "../common/theme.js";
import { cross, frame, numeric, ordinal, through } from "./axes.js";
import { pointMark } from "./points.js";

/** The seeds that are drawn at point `n`, and the range of any others, which lie between them. */
function seedsOf(chart, n) {
  const most = chart.lowest.values.length / chart.mean.length;
  const found = new Map();
  for (const { values, seeds } of [chart.lowest, chart.highest]) {
    for (let at = n * most; at < (n + 1) * most; at++) {
      if (!Number.isNaN(values[at])) found.set(seeds[at], values[at]);
    }
  }
  const inner = [chart.lowest, chart.highest].map(({ values }) => values[(n + 1) * most - 1]);
  return {
    seeds: chart.count[n] > 1 ? [...found] : [],
    rest: most && chart.count[n] > found.size && inner,
  };
}

function band(points, chart, y) {
  const known = points.filter(({ n }) => Number.isFinite(chart.low[n]));
  const edge = (values) => known.map(({ n, x }) => [x, y(values[n])]);
  return svg("path", {
    class: "band",
    d: through([...edge(chart.low), ...edge(chart.high).reverse()]),
  });
}

function series(chart, points, { y, top, bottom }, marks) {
  const isTime = chart.x?.dim === "time";
  const nodes = [];
  const onAxis = (value) => Math.min(Math.max(y(value), top), bottom);
  // Runs of several lengths share a time axis, on which each has only some of the records.
  const drawn = points.filter(({ n }) => !isTime || chart.count[n]);
  const means = drawn.map(({ n, x }) => [x, y(chart.mean[n])]);
  if (chart.joined) nodes.push(band(drawn, chart, onAxis));
  for (const { n, x } of drawn) {
    const known = chart.count[n] > 0;
    const mark = pointMark(
      chart,
      n,
      x,
      known ? y(chart.mean[n]) : chart.diverged[n] ? top : bottom,
    );
    const { seeds, rest } = seedsOf(chart, n);
    const upright = (kind, ends) =>
      svg("path", { class: kind, d: through(ends.map((v) => [x, onAxis(v)])) });
    if (rest) nodes.push(upright("rest", rest));
    for (const [seed, value] of seeds) {
      const text = [mark.keys, `seed ${seed}: ${brief(value)}`].filter(Boolean).join("\n");
      nodes.push(svg("circle", { class: "seed", cx: x, cy: y(value), r: 2 }));
      marks.push({ ...mark, id: `${n} ${seed}`, y: y(value), seed, text, minor: true });
    }
    if (!chart.joined) nodes.push(upright("line", [chart.low[n], chart.high[n]]));
    if (chart.diverged[n] && !isTime) nodes.push(cross(x, top));
    marks.push(mark);
  }
  if (chart.joined) nodes.push(svg("path", { class: "line", d: through(means) }));
  const dotted = !chart.joined || drawn.length <= 80 ? means : [];
  const dots = dotted.filter(([, at]) => !Number.isNaN(at));
  return [...nodes, ...dots.map(([cx, cy]) => svg("circle", { class: "mean", cx, cy, r: 4 }))];
}

export function paintLines(chart, label, width, height) {
  const count = chart.second?.places.length ?? 1;
  const length = chart.mean.length / count;
  const { values, log, texts } = chart.x ?? { texts: ["all runs"] };
  const across = {
    label: chart.x?.label,
    scale: values ? numeric(extent(values), { log }) : ordinal(texts),
  };
  const hasSeeds = chart.lowest.values.length > 0;
  const spread = hasSeeds ? [chart.lowest.values, chart.highest.values] : [chart.low, chart.high];
  const axes = frame(width, height, across, {
    label,
    scale: numeric(extent(chart.mean, ...spread)),
  });
  const marks = [];
  const lines = Array.from({ length: count }, (_, line) => {
    const aside = values ? 0 : (line - (count - 1) / 2) * Math.min(axes.x.cell / (count + 1), 22);
    const point = (n, place) => ({ n, x: axes.x(values ? values[n] : place) + aside });
    const points = Array.from({ length }, (_, place) => point(line * length + place, place));
    const placed = points.filter(({ x }) => Number.isFinite(x));
    return svg("g", { color: seriesColor(line, count) }, series(chart, placed, axes, marks));
  });
  return { nodes: [...axes.nodes, ...lines], marks };
}
