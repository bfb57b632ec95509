// What the pointer and the keys do on a stage.

export const KEYS =
  "Arrows turn or move the view, + and - zoom, 0 resets it. " +
  "N and P choose the next or previous agent, and Escape none.";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const CLICK = 4; // A pointer that moves fewer pixels than this does not drag.

/** `act.look(change)` lets `change` move the camera. */
export function listen(canvas, act) {
  let held = null;
  canvas.addEventListener("pointerdown", (event) => {
    held = { x: event.clientX, y: event.clientY, dragged: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", ({ clientX: x, clientY: y, shiftKey }) => {
    if (!held || (!held.dragged && Math.hypot(x - held.x, y - held.y) < CLICK)) return;
    const [across, down] = [x - held.x, y - held.y];
    held = { x, y, dragged: true };
    act.look((camera) => camera.drag(across, down, shiftKey));
  });
  canvas.addEventListener("pointerup", (event) => {
    if (held && !held.dragged) act.pick(event.offsetX, event.offsetY);
    held = null;
  });
  canvas.addEventListener("pointercancel", () => {
    held = null;
  });
  canvas.addEventListener("dblclick", () => act.look((camera) => camera.reset()));
  canvas.addEventListener("wheel", (event) => {
    if (document.activeElement !== canvas && !event.ctrlKey) return; // The page scrolls.
    event.preventDefault();
    const factor = Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 60, 0.2));
    act.look((camera) => camera.magnify(factor, [event.offsetX, event.offsetY]));
  });
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [key, arrow] = [event.key.toLowerCase(), ARROWS[event.key]];
    if (arrow) act.look((camera) => camera.drag(24 * arrow[0], 24 * arrow[1], event.shiftKey));
    else if (key === "+" || key === "=") act.look((camera) => camera.magnify(1.25));
    else if (key === "-") act.look((camera) => camera.magnify(0.8));
    else if (key === "0") act.look((camera) => camera.reset());
    else if (key === "n" || key === "p") act.next(key === "n" ? 1 : -1);
    else if (key === "escape") act.choose(null);
    else return;
    event.preventDefault();
  });
}
