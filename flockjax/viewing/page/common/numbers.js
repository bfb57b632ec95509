// Numbers as text, and small sums on them.

export function brief(number, digits = 4) {
  if (!Number.isFinite(number)) return "–";
  const rounded = Number(number.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

export function counted(count, noun = "") {
  return `${count.toLocaleString("en")} ${noun}${noun && count !== 1 ? "s" : ""}`.trim();
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/** The least and the greatest finite value; `[Infinity, -Infinity]` if there is none. */
export function extent(...arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of arrays) {
    for (const value of values) {
      if (!Number.isFinite(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

/** The least of 1, 2, 5, 10, 20 and so on, or of their tenths, that is not below the number. */
export function roundUp(number) {
  const decade = 10 ** Math.floor(Math.log10(number));
  return decade * ([1, 2, 5].find((each) => each * decade >= number) ?? 10);
}
