// Holds the page against the command: `npx tsx benches/page.ts HOLZAR ARCHIVE...`, with the page of .ci/wasm.
//
// Each run is in a new tab. Of three runs it prints the least seconds that opening takes, and the least CPU
// seconds of "Check", in all the browser's processes, and of `holzar test -T1`.

import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { basename } from "node:path";
import { launch, PAGE, Tab } from "../tests/page/tab.ts";

const RUNS = 3;

const [holzar, ...archives] = process.argv.slice(2);
if (!holzar) throw new Error("usage: benches/page.ts HOLZAR ARCHIVE...");
const browser = await launch();
const system = await browser.newBrowserCDPSession();

async function browserSeconds(): Promise<Map<number, number>> {
  const { processInfo } = await system.send("SystemInfo.getProcessInfo");
  return new Map(processInfo.map(({ id, cpuTime }) => [id, cpuTime]));
}

async function inPage(archive: string): Promise<{ opening: number; cpu: number }> {
  const tab = new Tab(await browser.newPage());
  await tab.visit();
  const start = performance.now();
  await tab.open(archive);
  const [opening, before] = [(performance.now() - start) / 1000, await browserSeconds()];
  const said = await tab.check();
  if (!said.includes("all can be read whole")) throw new Error(said);
  let cpu = 0;
  for (const [id, seconds] of await browserSeconds()) cpu += seconds - (before.get(id) ?? 0);
  await tab.page.close();
  return { opening, cpu };
}

function nativeSeconds(command: string[]): number {
  const script = 'TIMEFORMAT="%U %S"; { time "$@" >/dev/null 2>&1; } 2>&1';
  const said = execFileSync("bash", ["-ec", script, "-", ...command], { encoding: "utf8" });
  return said.split(" ").reduce((sum, seconds) => sum + Number(seconds), 0);
}

console.log(`the page has ${statSync(PAGE).size} bytes, and Chromium is ${browser.version()}`);
console.log("archive: seconds to open; CPU of the page, and of the command; their ratio");
for (const archive of archives) {
  let [opening, page, native] = [Infinity, Infinity, Infinity];
  for (let run = 0; run < RUNS; run += 1) {
    const measured = await inPage(archive);
    opening = Math.min(opening, measured.opening);
    page = Math.min(page, measured.cpu);
    native = Math.min(native, nativeSeconds([holzar, "test", "-T1", archive]));
  }
  const figures = [opening, page, native, page / native].map((figure) => figure.toFixed(2));
  console.log(`${basename(archive)}: ${figures.join("  ")}`);
}
await browser.close();
