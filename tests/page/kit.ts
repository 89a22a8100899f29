// What each test of the page gets: a tab, and a scratch folder to run the command in. HOLZAR may name that.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { after, test } from "node:test";
import type { BrowserContextOptions } from "playwright-core";
import { launch, PAGE, type Saved, Tab } from "./tab.ts";

const HOLZAR = resolve(process.env.HOLZAR ?? "target/debug/holzar");
export const TESTS = dirname(import.meta.dirname);

const browser = await launch();
after(() => browser.close());

/** Bytes that do not compress, the same for the same `seed`. */
export function noise(seed: string, length: number): Buffer {
  return createHash("shake256", { outputLength: length }).update(seed).digest();
}

/** A digest of each file and link in the zip or tar file at `path`, as Python reads that. */
export function members(path: string): Record<string, string> {
  const ran = spawnSync("python3", [join(TESTS, "page/members.py"), path], { encoding: "utf8" });
  assert.equal(ran.status, 0, ran.stderr);
  return JSON.parse(ran.stdout);
}

export class Folder {
  readonly #path = mkdtempSync(join(tmpdir(), "holzar-page-"));

  path(name: string): string {
    return join(this.#path, name);
  }

  write(name: string, content: string | Buffer): void {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content);
  }

  read(name: string): Buffer {
    return readFileSync(this.path(name));
  }

  /** Runs `script`, which finds the command as `holzar`, and must succeed. Gives all that it has printed. */
  sh(script: string): string {
    const ran = spawnSync("bash", ["-ec", `holzar() { "$HOLZAR" "$@"; }; ${script}`], {
      cwd: this.#path,
      env: { ...process.env, HOLZAR, HOLZAR_PAGE: PAGE },
      encoding: "utf8",
    });
    assert.equal(ran.status, 0, `${script}\n${ran.stderr}`);
    return ran.stdout + ran.stderr;
  }

  /** The digests of what the command unpacks, given these `args`. */
  unpacked(args: string): Record<string, string> {
    this.sh(`holzar unpack ${args} --to-tar - >expected.tar`);
    return members(this.path("expected.tar"));
  }

  /** Fails unless `saved` has the bytes of the file with this `name`. */
  assertSame(saved: Saved, name: string): void {
    assert.ok(readFileSync(saved.path).equals(this.read(name)), `${saved.name} is not ${name}`);
  }

  remove(): void {
    rmSync(this.#path, { recursive: true });
  }
}

/** A test in a new tab that has loaded the page. It also fails if the tab meets any mishap. */
export function pageTest(
  name: string,
  body: (tab: Tab, folder: Folder) => Promise<void>,
  device: BrowserContextOptions = {},
): void {
  test(name, async () => {
    const [tab, folder] = [new Tab(await browser.newPage(device)), new Folder()];
    try {
      await tab.visit();
      await body(tab, folder);
      assert.deepEqual(tab.mishaps, []);
    } finally {
      await tab.page.close();
      folder.remove();
    }
  });
}
