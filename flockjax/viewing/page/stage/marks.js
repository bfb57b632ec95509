// Mark the leaders, the chosen agent, and those whom it perceives.

import { brief, counted, extent } from "../common/numbers.js";
import { color } from "../common/theme.js";

const MOST_LINKS = 400;
const MOST_NAMED = 8;

function ring(context, seen, n, radius) {
  context.beginPath();
  context.arc(seen[3 * n], seen[3 * n + 1], radius, 0, 2 * Math.PI);
  context.stroke();
}

export function drawLeaders(context, { leaders, stride }, seen, size) {
  Object.assign(context, { strokeStyle: color("ink"), lineWidth: 1.2 });
  for (let n = 0; n * stride < leaders; n++) ring(context, seen, n, 0.7 * size + 2);
}

/** A link through a joined edge is drawn from both of its ends. */
function link(context, camera, { wraps, sides }, position, ends) {
  const [from, to] = ends.map((n) => [...position.subarray(camera.dim * n, camera.dim * (n + 1))]);
  const around = sides.map((side, k) => (wraps ? side * Math.round((to[k] - from[k]) / side) : 0));
  const ways = [[...from, ...to.map((x, k) => x - around[k])]];
  if (around.some(Boolean)) ways.push([...to, ...from.map((x, k) => x + around[k])]);
  context.beginPath();
  for (const [x, y, , u, v] of ways.map((way) => camera.project(way))) {
    context.moveTo(x, y);
    context.lineTo(u, v);
  }
  context.stroke();
}

/** Lines go to those to whom it responds, as strong as their weights. `sight` may be missing. */
export function drawSight(context, camera, scenery, frame, seen, size, agent, sight) {
  const me = agent / scenery.stride;
  const [, strongest] = extent(sight?.weights.map(Math.abs) ?? []);
  Object.assign(context, { strokeStyle: color("accent"), lineWidth: 1.2 });
  sight?.others.forEach((other, n) => {
    if (other % scenery.stride) return;
    const ends = [me, other / scenery.stride];
    const responds = sight.responds[n] === 1;
    context.globalAlpha = responds ? 0.25 + (0.55 * Math.abs(sight.weights[n])) / strongest : 0.2;
    if (responds && sight.others.length <= MOST_LINKS)
      link(context, camera, scenery, frame.position, ends);
    ring(context, seen, ends[1], 0.6 * size + 1);
  });
  Object.assign(context, { lineWidth: 3, globalAlpha: 1 });
  ring(context, seen, me, 0.8 * size + 4);
}

export function sightText(scenery, frame, agent, sight) {
  const kind = scenery.species.find(({ start, stop }) => start <= agent && agent < stop);
  const roles = [kind?.name, agent < scenery.leaders && "a leader"].filter(Boolean);
  const who = `Agent ${agent}${roles.length ? ` (${roles.join(", ")})` : ""}`;
  const removed = Number.isNaN(frame.position[(agent / scenery.stride) * scenery.sides.length]);
  if (removed) return `${who} has been removed`;
  if (!sight) return who;
  const { others, weights, responds } = sight;
  if (!others.length) return `${who} perceives nobody`;
  const weighed = (n) => (weights[n] === 1 ? "" : ` (${brief(weights[n], 2)})`);
  const felt = [...others.keys()].filter((n) => responds[n]);
  const names = felt.slice(0, MOST_NAMED).map((n) => others[n] + weighed(n));
  const list = felt.length ? `: ${names.join(", ")}${felt.length > MOST_NAMED ? ", …" : ""}` : "";
  const some = felt.length < others.length ? `, and responds to ${counted(felt.length)}` : "";
  return `${who} perceives ${counted(others.length, "other")}${some}${list}`;
}
