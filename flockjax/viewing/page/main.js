// Connect, and build the page that the server asks for.

import { connect } from "./common/link.js";
import { offerThemes } from "./common/theme.js";
import { startLive } from "./live/live.js";
import { startStudy } from "./study/study.js";

const part = (id) => document.getElementById(id);

offerThemes(part("theme"));
connect({
  onGreeting({ mode, title }, lane) {
    const main = document.querySelector("main");
    document.title = `${title} · flockjax`;
    part("title").textContent = title;
    main.className = mode;
    (mode === "live" ? startLive : startStudy)(main, lane, part("summary"));
  },
  onEnd() {
    part("ended").hidden = false;
  },
});
