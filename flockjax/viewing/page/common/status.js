// What the server is busy with, and what went wrong.

import { button, el } from "./dom.js";

const PATIENCE = 200; // Shorter waits would only flicker.

export class Status {
  #bar = el("progress", { "aria-label": "Progress" });
  #doing = el("span");
  #seconds = el("span", { class: "soft", "aria-hidden": "true" });
  #waiting = el("div", { class: "waiting", role: "status", hidden: true });
  #text = el("pre");
  #message = el("div", { class: "message", role: "alert", hidden: true });
  #timer = null;
  element = el("div", { class: "status" }, this.#waiting, this.#message);

  constructor() {
    const dismiss = button("Dismiss", () => this.clear(), { class: "small" });
    this.#waiting.append(this.#bar, this.#doing, this.#seconds);
    this.#message.append(this.#text, dismiss);
  }

  /** Show `{text, share}`, or with nothing, that the wait is over. */
  wait(progress) {
    if (!progress) {
      clearInterval(this.#timer);
      this.#timer = null;
      this.#waiting.hidden = true;
      return;
    }
    const began = performance.now();
    this.#doing.textContent = progress.text;
    if (progress.share === null) this.#bar.removeAttribute("value");
    else this.#bar.value = progress.share;
    this.#timer ??= setInterval(() => {
      this.#seconds.textContent = `${((performance.now() - began) / 1000).toFixed(1)} s`;
      this.#waiting.hidden = false;
    }, PATIENCE);
  }

  fail(error) {
    this.#text.textContent = error.message ?? error;
    this.#message.hidden = false;
  }

  clear() {
    this.#message.hidden = true;
  }
}
