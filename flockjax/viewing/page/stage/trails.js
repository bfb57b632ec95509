// Draw where some of the agents have been.

export const TRAIL_FRAMES = 16;
const MOST_TRAILS = 300;
const TIERS = 3;
const LEAST_MOVE = 5; // Moves of fewer pixels are joined, since each line takes time to paint.

/** Whether a move crosses a joined edge, or is so long that it might have. */
function jumps({ wraps, shape, sides, dt }, newer, older, at) {
  const span = (newer.step - older.step) * dt;
  for (let axis = 0; axis < sides.length && (wraps || shape === "other"); axis++) {
    const moved = Math.abs(newer.position[at + axis] - older.position[at + axis]);
    if (Math.max(moved, span * Math.abs(older.velocity[at + axis])) > sides[axis] / 2) return true;
  }
  return false;
}

/** One agent's way on the screen, from the newest frame back to any jump. */
function wayOf(camera, scenery, frames, agent, points) {
  const [{ dim }, at] = [camera, camera.dim * agent];
  let count = 0;
  do {
    for (let axis = 0; axis < dim; axis++)
      points[dim * count + axis] = frames[count].position[at + axis];
    count += 1;
  } while (count < frames.length && !jumps(scenery, frames[count - 1], frames[count], at));
  return camera.project(points.subarray(0, dim * count));
}

/** `frames` end with the present one. */
export function drawTrails(context, camera, scenery, frames, { places, palette }) {
  const longest = Math.min(camera.width, camera.height) / 7;
  const [newestFirst, points] = [frames.toReversed(), new Float64Array(3 * frames.length)];
  const paths = new Map();
  for (let n = 0; n < places.length; n += Math.ceil(places.length / MOST_TRAILS)) {
    const seen = wayOf(camera, scenery, newestFirst, n, points);
    for (let from = 0, to = 3, length = 0; to < seen.length && length < longest; to += 3) {
      const [across, down] = [seen[to] - seen[from], seen[to + 1] - seen[from + 1]];
      const move = Math.sqrt(across ** 2 + down ** 2);
      if (!(move >= LEAST_MOVE)) continue;
      const age = Math.max(from / 3 / TRAIL_FRAMES, length / longest);
      const key = TIERS * places[n] + Math.min(Math.floor(TIERS * age), TIERS - 1);
      const share = Math.min(1, (longest - length) / move);
      if (!paths.has(key)) paths.set(key, new Path2D());
      paths.get(key).moveTo(seen[from], seen[from + 1]);
      paths.get(key).lineTo(seen[from] + share * across, seen[from + 1] + share * down);
      [from, length] = [to, length + move];
    }
  }
  context.lineWidth = 1;
  for (const [key, path] of paths) {
    context.strokeStyle = palette[Math.floor(key / TIERS)];
    context.globalAlpha = 0.45 * (1 - (key % TIERS) / TIERS);
    context.stroke(path);
  }
  context.globalAlpha = 1;
}
