// Light or dark, and the colors of `theme.css` for what CSS cannot paint.

const root = document.documentElement;
const SERIES = 8;
const listeners = [];
let colors = new Map();

export function offerThemes(toggle) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const choose = (dark) => {
    root.dataset.theme = dark ? "dark" : "light";
    toggle.textContent = dark ? "Light" : "Dark";
    colors = new Map();
    for (const listener of listeners) listener();
  };
  system.addEventListener("change", () => choose(system.matches));
  toggle.addEventListener("click", () => choose(root.dataset.theme !== "dark"));
  choose(system.matches);
}

export function onTheme(listener) {
  listeners.push(listener);
}

export function color(name) {
  if (!colors.has(name)) colors.set(name, getComputedStyle(root).getPropertyValue(`--${name}`));
  return colors.get(name).trim();
}

/** The color of one of `count` lines or species. */
export function seriesColor(number, count) {
  return count <= SERIES ? color(`series-${number}`) : shade("cycle", number / count);
}

/** The color at a share of the way along `ramp` or `cycle`. */
export function shade(scale, share) {
  const stops = color(scale).split(/\s+/);
  const place = Math.min(Math.max(share, 0), 0.9999) * (stops.length - 1);
  const [first, rest] = [Math.floor(place), place % 1];
  const channel = (stop, at) => Number.parseInt(stops[stop].slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map(
    (at) => (1 - rest) * channel(first, at) + rest * channel(first + 1, at),
  );
  return `rgb(${mixed.map(Math.round).join(" ")})`;
}
