// Holds the page against the command, on Linux: `npx tsx benches/page.ts HOLZAR ARCHIVE...`, after .ci/wasm.
//
// It prints the least CPU seconds of three runs, each in a new tab. The page decodes by its button "Check", and
// the command by `holzar test -T1`. All of the browser also compiles the module, reads the file and draws.

import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename } from "node:path";
import { launch, PAGE, Tab } from "../tests/page/tab.ts";

const RUNS = 3;

const [holzar, ...archives] = process.argv.slice(2);
if (!holzar) throw new Error("usage: benches/page.ts HOLZAR ARCHIVE...");
const browser = await launch();
const system = await browser.newBrowserCDPSession();

/** The CPU seconds so far of each process of the browser, and of the page's worker. */
async function clocks(): Promise<{ processes: Map<number, number>; worker: number }> {
  const { processInfo } = await system.send("SystemInfo.getProcessInfo");
  const threads = processInfo
    .filter(({ type }) => type === "renderer")
    .flatMap(({ id }) => readdirSync(`/proc/${id}/task`).map((task) => `/proc/${id}/task/${task}`));
  const worker = threads.find((it) => readFileSync(`${it}/comm`, "utf8").includes("DedicatedWork"));
  return {
    processes: new Map(processInfo.map(({ id, cpuTime }) => [id, cpuTime])),
    worker: worker ? Number.parseFloat(readFileSync(`${worker}/schedstat`, "utf8")) / 1e9 : 0,
  };
}

/** The CPU seconds that `work` takes in all of the browser, and in the worker. */
async function timed(work: () => Promise<void>): Promise<{ all: number; worker: number }> {
  const before = await clocks();
  await work();
  const { processes, worker } = await clocks();
  const spent = [...processes].map(([id, seconds]) => seconds - (before.processes.get(id) ?? 0));
  return { all: spent.reduce((a, b) => a + b), worker: worker - before.worker };
}

function nativeSeconds(command: string[]): number {
  const script = 'TIMEFORMAT="%U %S"; { time "$@" >/dev/null 2>&1; } 2>&1';
  const said = execFileSync("bash", ["-ec", script, "-", ...command], { encoding: "utf8" });
  return said.split(" ").reduce((sum, seconds) => sum + Number(seconds), 0);
}

console.log(`the page has ${statSync(PAGE).size} bytes, and Chromium is ${browser.version()}`);
console.log("archive: to open; the command; the worker, and its ratio; all, and its ratio");
for (const archive of archives) {
  let [opening, native, worker, all] = [Infinity, Infinity, Infinity, Infinity];
  for (let run = 0; run < RUNS; run += 1) {
    const tab = new Tab(await browser.newPage());
    await tab.visit();
    opening = Math.min(opening, (await timed(() => tab.open(archive))).all);
    const checking = await timed(async () => {
      const said = await tab.check();
      if (!said.includes("all can be read whole")) throw new Error(said);
    });
    await tab.page.close();
    [worker, all] = [Math.min(worker, checking.worker), Math.min(all, checking.all)];
    native = Math.min(native, nativeSeconds([holzar, "test", "-T1", archive]));
  }
  const figures = [opening, native, worker, worker / native, all, all / native];
  console.log(`${basename(archive)}: ${figures.map((figure) => figure.toFixed(2)).join("  ")}`);
}
await browser.close();
