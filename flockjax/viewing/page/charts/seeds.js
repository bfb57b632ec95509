// The seeds of one point, each at its value. Those that diverged stand apart, on the right.

import { svg } from "../common/dom.js";
import { brief, extent } from "../common/numbers.js";
import { cross, frame, numeric } from "./axes.js";

const GOLDEN = 0.618034; // Its multiples keep neighbors apart.

export function paintSeeds({ seeds, values, diverged_seeds: diverged }, label, width, height) {
  const room = diverged.length ? 18 + 14 * Math.ceil(diverged.length / 4) : 0;
  const axes = frame(width - room, height, { label, scale: numeric(extent(values)) });
  const span = axes.bottom - axes.top - 14;
  const dots = [...seeds].map((seed, n) => {
    const y = axes.top + 5 + span * ((0.5 + n * GOLDEN) % 1);
    return { id: seed, seed, x: axes.x(values[n]), y, text: `seed ${seed}: ${brief(values[n])}` };
  });
  const crosses = [...diverged].map((seed, n) => {
    const [x, y] = [width - room + 14 * (1 + Math.floor(n / 4)), axes.top + 5 + 14 * (n % 4)];
    return { id: seed, seed, x, y, text: `seed ${seed}: diverged` };
  });
  const nodes = [
    ...(dots.length ? axes.nodes : []),
    ...dots.map(({ x, y }) => svg("circle", { class: "seed", cx: x, cy: y, r: 3.5 })),
    ...crosses.map(({ x, y }) => cross(x, y)),
  ];
  return { nodes, marks: [...dots, ...crosses] };
}
