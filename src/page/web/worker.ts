// The worker, in which all decoding happens.

import { start } from "./core.ts";
import type { News, Order } from "./messages.ts";

/** The least milliseconds between two reports of progress. */
const PAUSE = 100;

let lastReport = 0;

function tell(news: News): void {
  postMessage(news);
}

const started = start((share) => {
  const now = performance.now();
  if (now - lastReport < PAUSE) return;
  lastReport = now;
  tell({ share });
});

addEventListener("message", async ({ data }: MessageEvent<Order>) => {
  try {
    tell({ reply: (await started)(data) });
  } catch (error) {
    tell({ crash: error instanceof Error ? error.message : String(error) });
  }
});
