// Nothing from an archive runs, and the page can make no request.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { pageTest } from "./kit.ts";

const MARKUP = '<img src=x onerror="alert(1)"><script>alert(2)<\\script>&amp;';

pageTest("markup in names, labels and files is only ever text", async (tab, folder) => {
  const html = "<h1>Wood</h1><script>alert(3)</script>";
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9" onload="alert(4)">${html}</svg>`;
  folder.write(`t/${MARKUP}/${MARKUP}.html`, html);
  folder.write(`t/${MARKUP}/a.svg`, svg);
  folder.write(`t/${MARKUP}/a.png`, html);
  folder.write(`t/${MARKUP}/photo\u202egnp.exe`, "");
  folder.sh(
    `ln -s '<b>there' t/link; for n in 1 2; do holzar add '<i>.holz' t --label "<u>$n"; done`,
  );
  await tab.open(folder.path("<i>.holz"));
  assert.equal(await tab.text("h1"), "<i>.holz");
  assert.match(await tab.text("#snapshot"), /<u>1/);
  await tab.row("link").click();
  assert.equal(await tab.text("#preview"), "A link to <b>there");

  const shown = MARKUP.replace("\\", "\\\\");
  await tab.row(shown).click();
  assert.deepEqual(await tab.names(), [`${shown}.html`, "a.png", "a.svg", "photo\\u{202e}gnp.exe"]);
  for (const name of [`${shown}.html`, "a.png"]) {
    await tab.row(name).click();
    assert.equal(await tab.page.locator("#preview pre").textContent(), html);
  }
  await tab.row("a.svg").click();
  await tab.page.getByRole("img", { name: "a.svg" }).waitFor();
  await tab.page.getByRole("searchbox").fill("<script>");
  assert.equal(await tab.text("#count"), "2 matches");
  assert.equal(
    await tab.page.locator("body :is(script, i, u, [onerror], svg), #preview h1").count(),
    0,
  );
});

pageTest("the policy keeps the page and its worker from a server", async (tab, folder) => {
  let requests = 0;
  const server = createServer((_, response) => response.end(String(++requests)));
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  folder.sh("echo wood >a; holzar pack a");
  await tab.open(folder.path("a.holz"));
  assert.equal(tab.page.workers().length, 1);

  const fetching = `fetch("${url}", { mode: "no-cors" })`;
  for (const worker of tab.page.workers()) await assert.rejects(worker.evaluate(fetching));
  await assert.rejects(tab.page.evaluate(fetching));
  await assert.rejects(tab.page.evaluate(`Object.assign(new Image(), { src: "${url}" }).decode()`));
  await assert.rejects(tab.page.addScriptTag({ url }));
  assert.match(tab.mishaps.splice(0).join(), /Content Security Policy/);
  assert.equal(requests, 0);
  assert.equal(await (await fetch(url)).text(), "1");
  server.close();
  // The browser may still be telling of the attempts.
  tab.page.removeAllListeners("console").removeAllListeners("request");
  tab.mishaps.length = 0;
});
