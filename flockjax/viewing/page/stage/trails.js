// Draw where some of the agents have been.

export const TRAIL_FRAMES = 16;
const MOST_TRAILS = 400;
const TIERS = 3;

/** Whether a move crosses a joined edge, or is so long that it might have. */
function jumps(scenery, newer, older, at) {
  if (!scenery.wraps && scenery.shape !== "other") return false;
  const span = (newer.step - older.step) * scenery.dt;
  return scenery.sides.some((side, axis) => {
    const moved = Math.abs(newer.position[at + axis] - older.position[at + axis]);
    return Math.max(moved, span * Math.abs(older.velocity[at + axis])) > side / 2;
  });
}

/** `frames` end with the present one. */
export function drawTrails(context, camera, scenery, frames, { places, palette }) {
  const { dim } = camera;
  const longest = Math.min(camera.width, camera.height) / 7;
  const paths = Array.from({ length: TIERS * palette.length }, () => new Path2D());
  const newestFirst = frames.toReversed();
  for (let n = 0; n < places.length; n += Math.ceil(places.length / MOST_TRAILS)) {
    const at = dim * n;
    const points = newestFirst.flatMap(({ position }) => [...position.subarray(at, at + dim)]);
    const seen = camera.project(points);
    for (let back = 1, length = 0; back < frames.length && length < longest; back++) {
      if (jumps(scenery, newestFirst[back - 1], newestFirst[back], at)) break;
      const [x, y] = [seen[3 * back - 3], seen[3 * back - 2]];
      const [across, down] = [seen[3 * back] - x, seen[3 * back + 1] - y];
      const move = Math.hypot(across, down);
      if (Number.isNaN(move)) break;
      const age = Math.max((back - 1) / TRAIL_FRAMES, length / longest);
      const share = Math.min(1, (longest - length) / move);
      const path = paths[TIERS * places[n] + Math.min(Math.floor(TIERS * age), TIERS - 1)];
      path.moveTo(x, y);
      path.lineTo(x + share * across, y + share * down);
      length += move;
    }
  }
  context.lineWidth = 1;
  paths.forEach((path, n) => {
    context.strokeStyle = palette[Math.floor(n / TIERS)];
    context.globalAlpha = 0.45 * (1 - (n % TIERS) / TIERS);
    context.stroke(path);
  });
  context.globalAlpha = 1;
}
