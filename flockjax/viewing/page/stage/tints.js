// What the colors of agents stand for: heading, species, or an entry of the memory.

import { dotEntry, scaleEntry } from "../common/legend.js";
import { brief, clamp, extent } from "../common/numbers.js";
import { color, seriesColor, shade } from "../common/theme.js";

const SHADES = 32;
const TURN = 2 * Math.PI;

export class Tints {
  #ranges = new Map();

  constructor(scenery) {
    this.scenery = scenery;
  }

  /** `[id, text]` pairs, the usual choice first. */
  options(frame) {
    const plane = this.scenery.sides.length === 3 ? " in xy" : "";
    return [
      ...(this.scenery.species.length ? [["species", "species"]] : []),
      ["heading", `heading${plane}`],
      ...frame.tints.map(({ name }) => [`memory ${name}`, name]),
    ];
  }

  /** Each agent's place in the `palette`, and a `legend`, which changes with its `caption`. */
  of(id, frame) {
    const dim = this.scenery.sides.length;
    const places = new Uint16Array(frame.position.length / dim);
    if (id === "species") return this.#bySpecies(places);
    const entry = frame.tints.find(({ name }) => `memory ${name}` === id);
    const heading = (n) => {
      const [x, y] = [frame.velocity[dim * n], frame.velocity[dim * n + 1]];
      return x || y ? Math.atan2(y, x) : NaN;
    };
    const cyclic = entry?.cyclic ?? true;
    const [low, high] = cyclic ? [0, TURN] : this.#range(id, entry.values);
    for (let n = 0; n < places.length; n++) {
      const share = ((entry ? entry.values[n] : heading(n)) - low) / (high - low);
      const place = Math.floor(SHADES * (cyclic ? share - Math.floor(share) : share));
      places[n] = Number.isFinite(share) ? clamp(place, 0, SHADES - 1) : SHADES;
    }
    const scale = cyclic ? "cycle" : "ramp";
    const palette = Array.from({ length: SHADES }, (_, n) => shade(scale, (n + 0.5) / SHADES));
    const ends = cyclic ? ["0", "2π"] : [brief(low, 3), brief(high, 3)];
    const legend = () => [scaleEntry(scale, ...ends)];
    return { places, palette: [...palette, color("series-7")], legend, caption: ends.join() };
  }

  /** The scale only widens, so that a color keeps its meaning from frame to frame. */
  #range(id, values) {
    const [low, high] = extent(values, this.#ranges.get(id) ?? []);
    this.#ranges.set(id, [low, high]);
    if (low > high) return [0, 1];
    const margin = high > low ? 0 : Math.max(Math.abs(low), 1) / 2;
    return [low - margin, high + margin];
  }

  #bySpecies(places) {
    const { species, stride } = this.scenery;
    const palette = species.map((_, n) => seriesColor(n, species.length));
    species.forEach(({ start, stop }, n) => {
      places.fill(n, Math.ceil(start / stride), Math.ceil(stop / stride));
    });
    const legend = () => species.map(({ name }, n) => dotEntry(name, palette[n]));
    return { places, palette, legend, caption: species.map(({ name }) => name).join() };
  }
}
