// Drives the page in Chromium, as a user does. HOLZAR_PAGE names the page, and CHROMIUM may name the browser.

import { existsSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { type Browser, chromium, type Locator, type Page } from "playwright-core";

export const PAGE = resolve(
  process.env.HOLZAR_PAGE ?? "target/wasm32-unknown-unknown/page/holzar.html",
);

export function launch(): Promise<Browser> {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  const names = ["chromium-headless-shell", "chromium", "google-chrome"];
  const places = names.flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? places.find(existsSync);
  if (!executablePath) throw new Error("Chromium is not in PATH, and CHROMIUM names none");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** A file that the page has saved. */
export interface Saved {
  name: string;
  path: string;
}

export class Tab {
  readonly page: Page;
  /** Whatever should never happen: an error, a dialog, a request, or a breach of the page's policy. */
  readonly mishaps: string[] = [];
  /** The names of all that was saved. */
  readonly downloads: string[] = [];

  constructor(page: Page) {
    this.page = page;
    page.setDefaultTimeout(300_000);
    page.on("pageerror", (error) => this.mishaps.push(error.message));
    page.on("console", (message) => this.mishaps.push(message.text()));
    page.on("dialog", (dialog) => this.mishaps.push(dialog.message()));
    page.on("download", (download) => this.downloads.push(download.suggestedFilename()));
    page.on("request", (request) => {
      const isOwn = request.isNavigationRequest() || /^(blob|data):/.test(request.url());
      if (!isOwn) this.mishaps.push(request.url());
    });
  }

  /** Loads the HTML file at `path`. */
  async visit(path = PAGE): Promise<void> {
    await this.page.goto(pathToFileURL(path).href);
    await this.#settle();
  }

  /** Chooses the archive at `path`, and waits until it is listed, locked or refused. */
  async open(path: string): Promise<void> {
    await this.page.locator("#archive").setInputFiles(path);
    await this.#settle();
  }

  /** Gives the form a `passphrase`, a `keyFile` or both, and waits for what comes of that. */
  async unlock({ passphrase, keyFile }: { passphrase?: string; keyFile?: string }): Promise<void> {
    if (keyFile) await this.page.getByLabel("Private key file").setInputFiles(keyFile);
    if (passphrase) await this.page.locator("#passphrase").fill(passphrase);
    await this.page.getByRole("button", { name: "Unlock" }).click();
    await this.page.locator("#submit:enabled").waitFor({ state: "attached" });
  }

  async showSnapshot(number: number): Promise<void> {
    await this.page.getByLabel("Snapshot", { exact: true }).selectOption(String(number));
    await this.idle();
  }

  /** Waits until no job runs. */
  async idle(): Promise<void> {
    await this.page.locator("#activity[hidden]").waitFor({ state: "attached" });
  }

  row(name: string): Locator {
    return this.page.locator("#rows").getByText(name, { exact: true });
  }

  /** The names in the rows that are drawn. */
  names(): Promise<string[]> {
    return this.page.locator("#rows bdi").allTextContents();
  }

  async text(selector: string): Promise<string> {
    return (await this.page.locator(selector).allInnerTexts()).join("\n");
  }

  /** Saves what the details are about, by the button or else by `action`. */
  async save(action = () => this.page.locator("#save").click()): Promise<Saved> {
    const refusal = this.page.locator(".notice", { hasText: "was not saved" });
    const coming = this.page.waitForEvent("download");
    // After a refusal none comes.
    coming.catch(() => {});
    await action();
    await this.idle();
    if (await refusal.count()) throw new Error(await refusal.innerText());
    const download = await coming;
    return { name: download.suggestedFilename(), path: await download.path() };
  }

  /** Saves the whole snapshot as a zip file. */
  async saveAll(): Promise<Saved> {
    await this.page.locator("#crumbs button").first().click();
    return this.save();
  }

  /** Has all files checked, and gives what the page says of that. */
  async check(): Promise<string> {
    await this.page.getByRole("button", { name: "Check" }).click();
    await this.idle();
    return this.text(".notice.job");
  }

  async #settle(): Promise<void> {
    await this.page.locator("#loading").waitFor({ state: "hidden" });
    await this.idle();
  }
}
