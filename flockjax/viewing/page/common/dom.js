// Make elements. Whatever is given as a child or an attribute stays text.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat()) if (child != null && child !== false) node.append(child);
  return node;
}

export function el(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(text, onclick, attributes = {}) {
  return el("button", { type: "button", onclick, ...attributes }, text);
}

export function labeled(text, control) {
  control.setAttribute("aria-label", text);
  return el("label", {}, el("span", {}, text), control);
}

/** A menu of `[value, text]` pairs, whose values may be of any type. */
export function menu(options, chosen, onchoice, attributes = {}) {
  const onchange = (event) => onchoice(options[event.target.selectedIndex][0]);
  const entries = options.map(([value, text]) =>
    el("option", { selected: value === chosen }, text),
  );
  return el("select", { onchange, ...attributes }, entries);
}

/** Replace the children, and give the focus to the new control of the same label. */
export function refill(parent, children) {
  const active = document.activeElement;
  const label = parent.contains(active) ? active.getAttribute("aria-label") : null;
  parent.replaceChildren(...children.filter(Boolean));
  const controls = label === null ? [] : [...parent.querySelectorAll("[aria-label]")];
  controls.find((each) => each.getAttribute("aria-label") === label)?.focus();
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Let the space bar do something, wherever it has no use of its own. */
export function onSpaceBar(action) {
  document.addEventListener("keydown", (event) => {
    const taken = "button, select, summary, textarea, input:not([type=range])";
    if (event.key !== " " || event.target.matches(taken)) return;
    event.preventDefault();
    action();
  });
}
