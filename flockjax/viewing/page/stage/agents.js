// Draw the agents: darts, or discs for those at rest.

import { clamp } from "../common/numbers.js";
import { drawSpecks } from "./specks.js";

const LEAST_DART = 6;

/** The length of an agent, in pixels. */
export function sizeOf(camera, count) {
  const side = Math.min(camera.width, camera.height) * (camera.dim === 3 ? 0.8 : 1);
  return clamp((0.42 * side * camera.zoom) / Math.sqrt(count), 2, Math.max(0.028 * side, 9));
}

/** Agents of one color in a row; in 3D, from the back to the front in a few layers. */
function inOrder(seen, places, colors) {
  const layers = Array.from({ length: 8 * colors }, () => []);
  for (let n = 0; n < places.length; n++) {
    if (Number.isNaN(seen[3 * n])) continue;
    layers[clamp(Math.floor(4 * seen[3 * n + 2] + 4), 0, 7) * colors + places[n]].push(n);
  }
  return layers;
}

/** `seen` are the projected positions. */
export function drawAgents(context, camera, scenery, frame, seen, { places, palette }) {
  const { dim, width, height } = camera;
  const size = sizeOf(camera, places.length);
  if (size < LEAST_DART) return drawSpecks(context, seen, size, { places, palette });
  const ahead = camera.turn(frame.velocity);
  // Overdamped agents never quite stop. These would not cover their length in a long run.
  const slowest = size / camera.scale / (Math.max(scenery.steps, 1000) * scenery.dt);
  inOrder(seen, places, palette.length).forEach((agents, layer) => {
    if (!agents.length) return;
    context.fillStyle = palette[layer % palette.length];
    for (const n of agents) {
      const [x, y] = [seen[3 * n], seen[3 * n + 1]];
      if (x < -size || y < -size || x > width + size || y > height + size) continue;
      const length = size * (1 + 0.25 * clamp(seen[3 * n + 2], -1, 1));
      const apparent = Math.hypot(ahead[3 * n], ahead[3 * n + 1]);
      const speed = dim === 2 ? apparent : Math.hypot(apparent, ahead[3 * n + 2] * camera.radius);
      context.beginPath();
      if (speed > slowest && apparent > 0.2 * speed) {
        const along = [ahead[3 * n], ahead[3 * n + 1]].map((each) => (each * length) / apparent);
        dart(context, x, y, along, Math.max(apparent / speed, 0.55));
      } else context.arc(x, y, 0.28 * length, 0, 2 * Math.PI);
      context.fill();
    }
  });
}

function dart(context, x, y, [u, v], shortening) {
  const [a, b] = [u * shortening, v * shortening];
  context.moveTo(x + 0.6 * a, y + 0.6 * b);
  context.lineTo(x - 0.4 * a - 0.3 * v, y - 0.4 * b + 0.3 * u);
  context.lineTo(x - 0.2 * a, y - 0.2 * b);
  context.lineTo(x - 0.4 * a + 0.3 * v, y - 0.4 * b - 0.3 * u);
}
