// Draw what stands still: the arena, its walls and obstacles, and a ruler.

import { brief, roundUp } from "../common/numbers.js";
import { color } from "../common/theme.js";

const TURN = 2 * Math.PI;

function line(path, camera, points) {
  const seen = camera.project(points);
  for (let at = 0; at < seen.length; at += 3)
    path[at ? "lineTo" : "moveTo"](seen[at], seen[at + 1]);
}

function corners(center, size) {
  const count = 2 ** center.length;
  const corner = (bits) => center.map((x, axis) => x + size[axis] * (((bits >> axis) & 1) - 0.5));
  return Array.from({ length: count }, (_, bits) => corner(bits));
}

/** The area that a box or a ball covers on the screen, and the lines that show its form. */
function shapeOf(camera, { center, size, round }) {
  const [area, lines] = [new Path2D(), new Path2D()];
  if (round) {
    const [x, y] = camera.project(center);
    area.arc(x, y, (camera.scale * size[0]) / 2, 0, TURN);
    lines.addPath(area);
    const around = (n) => [Math.cos((n * TURN) / 64), Math.sin((n * TURN) / 64), 0];
    const equator = Array.from({ length: 65 }, (_, n) => around(n)).flat();
    const placed = equator.map((each, n) => center[n % 3] + (each * size[0]) / 2);
    if (camera.dim === 3) line(lines, camera, placed);
    return { area, lines };
  }
  const points = corners(center, size);
  const edges = points.flatMap((_, from) => center.map((_, axis) => [from, from | (1 << axis)]));
  for (const [from, to] of edges) line(lines, camera, [...points[from], ...points[to]]);
  const faces = ["0132", "4576", "0154", "2376", "0264", "1375"].slice(0, camera.dim === 3 ? 6 : 1);
  for (const face of faces) {
    const ring = [...face].map((n) => points[n]);
    const [a, b, , c, d, , e, f] = camera.project(ring.flat());
    // Wound one way, faces add up to the outline and do not cancel.
    line(area, camera, ((c - a) * (f - b) > (d - b) * (e - a) ? ring : ring.reverse()).flat());
  }
  return { area, lines };
}

function stroke(context, path, paint, width = 1, dashes = []) {
  Object.assign(context, { strokeStyle: color(paint), lineWidth: width });
  context.setLineDash(dashes);
  context.stroke(path);
  context.setLineDash([]);
}

/** A grid that stays in place shows that a flock moves, although the camera follows it. */
function grid(context, camera) {
  const { center, dim, scale, shift, width, height } = camera;
  const half = dim === 3 ? camera.reach : (Math.max(width, height) + Math.hypot(...shift)) / scale;
  const gap = roundUp(dim === 3 ? half / 4 : 60 / scale);
  const path = new Path2D();
  for (const axis of [0, 1]) {
    const first = Math.ceil((center[axis] - half) / gap);
    for (let n = 0; n < Math.min((2 * half) / gap, 400); n++) {
      const at = (first + n) * gap;
      const end = (side) =>
        center.map((x, k) => (k === axis ? at : x + half * (k === 2 ? -0.6 : side)));
      if (at <= center[axis] + half) line(path, camera, [...end(-1), ...end(1)]);
    }
  }
  stroke(context, path, "faint");
}

/** In a flat box, whatever is drawn next is cut off at its sides. */
export function drawArena(context, camera, { shape, sides, wraps, obstacles, walls }) {
  const center = sides.map((side) => side / 2);
  const arena = shapeOf(camera, { center, size: sides, round: shape === "round" });
  context.fillStyle = color("arena");
  if (camera.follows) {
    context.fillRect(0, 0, camera.width, camera.height);
    grid(context, camera);
  } else context.fill(arena.area);
  if (shape !== "open") {
    const isWall = !wraps && shape !== "other";
    stroke(
      context,
      arena.lines,
      "soft",
      isWall && camera.dim === 2 ? 2 : 0.7,
      isWall ? [] : [4, 4],
    );
  }
  if (shape === "box" && camera.dim === 2) context.clip(arena.area);
  for (const each of obstacles) {
    const { area, lines } = shapeOf(camera, each);
    Object.assign(context, { fillStyle: color("line"), globalAlpha: camera.dim === 3 ? 0.6 : 1 });
    context.fill(area);
    context.globalAlpha = 1;
    stroke(context, lines, "soft");
  }
  const path = new Path2D();
  for (const each of walls) line(path, camera, each);
  stroke(context, path, "soft", 2);
}

export function drawRuler(context, camera) {
  const length = roundUp(30 / camera.scale);
  const [x, y, pixels] = [14, camera.height - 14, length * camera.scale];
  const ruler = new Path2D(`M${x} ${y - 4}v4h${pixels}v-4`);
  const write = (text, ...at) => {
    Object.assign(context, { strokeStyle: color("arena"), lineWidth: 3, lineJoin: "round" });
    context.strokeText(text, ...at);
    context.fillText(text, ...at);
  };
  Object.assign(context, { fillStyle: color("soft"), font: "11px system-ui, sans-serif" });
  context.textAlign = "center";
  stroke(context, ruler, "soft");
  write(brief(length), x + pixels / 2, y - 5);
  if (camera.dim === 2) return;
  const [from, axes] = [camera.width - 36, camera.turn([1, 0, 0, 0, 1, 0, 0, 0, 1])];
  [..."xyz"].forEach((name, n) => {
    const [across, down] = axes.subarray(3 * n);
    stroke(context, new Path2D(`M${from} ${y - 20}l${18 * across} ${18 * down}`), "soft");
    write(name, from + 26 * across, y - 16 + 26 * down);
  });
}
