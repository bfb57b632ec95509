// The `flockjax run` command for what is on the screen.

import { button, el } from "../common/dom.js";

const QUIET = 400; // The command follows once the settings have rested for so many milliseconds.

export class Command {
  #text = el("textarea", { readonly: true, spellcheck: "false", "aria-label": "Command" });
  #caveats = el("p", { class: "soft caveats" });
  #said = el("span", { class: "soft", role: "status" });
  #timer = null;
  #fetch;

  /** `fetch` resolves to the `text` and its `caveats`, or to nothing after an error. */
  constructor(fetch) {
    this.#fetch = fetch;
    const row = el(
      "div",
      { class: "row" },
      button("Copy command", () => this.#copy()),
      this.#said,
    );
    this.element = el(
      "section",
      { class: "card", "aria-label": "Run it" },
      row,
      this.#text,
      this.#caveats,
    );
  }

  outdate() {
    this.#said.textContent = "";
    this.#text.classList.add("stale");
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#update(), QUIET);
  }

  async #update() {
    const found = await this.#fetch();
    this.#text.classList.remove("stale");
    this.#text.value = found?.text ?? "";
    this.#caveats.textContent = found?.caveats.join(" ") ?? "";
  }

  async #copy() {
    await this.#update();
    try {
      await navigator.clipboard.writeText(this.#text.value);
      this.#said.textContent = "Copied";
    } catch {
      this.#text.select();
      this.#said.textContent = "Press Ctrl+C to copy it";
    }
  }
}
