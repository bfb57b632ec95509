// The points of a study's chart: where each lies in the store, and what is known of it.

import { brief, counted } from "../common/numbers.js";

/** The places of point `n` along `x` and along the second key. */
export function placesOf(chart, n) {
  const across = chart.x?.places.length ?? 1;
  return chart.kind === "scatter" ? [n, n] : [n % across, Math.floor(n / across)];
}

/** The mark of point `n`. `at` has its place along each dimension. */
export function pointMark(chart, n, x, y) {
  const at = { ...chart.choice.held };
  const keys = [];
  placesOf(chart, n).forEach((place, which) => {
    const axis = which ? chart.second : chart.x;
    if (!axis) return;
    at[axis.dim] = axis.places[place];
    keys.push(`${axis.label}: ${axis.texts?.[place] ?? brief(axis.values[n])}`);
  });
  const [mean, count] = [chart.mean[n], chart.count[n]];
  const interval = count > 1 ? ` ± ${brief(chart.high[n] - mean, 2)}` : "";
  const lines = [
    keys.join(", "),
    count > 0 && `mean ${brief(mean)}${interval} of ${counted(count, "seed")}`,
    count > 1 && `standard deviation ${brief(chart.deviation[n], 3)}`,
    chart.diverged[n] > 0 && `${counted(chart.diverged[n])} diverged`,
    chart.pending[n] > 0 && `${counted(chart.pending[n])} pending`,
  ];
  return { id: n, x, y, at, keys: keys.join(", "), text: lines.filter(Boolean).join("\n") };
}
