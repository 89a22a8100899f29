// The bar that shows a running job, with a way to cancel it.

import { byId } from "./dom.ts";
import type { Watcher } from "./reader.ts";

const [bar, progress] = [byId("activity"), byId("progress", "progress")];

export const activity: Watcher = {
  begin(doing, cancel) {
    byId("doing").textContent = doing;
    byId("cancel").onclick = cancel;
    progress.removeAttribute("value");
    bar.hidden = false;
  },
  advance(share) {
    progress.value = share;
  },
  end() {
    bar.hidden = true;
  },
};

addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && !bar.hidden) byId("cancel").click();
});
