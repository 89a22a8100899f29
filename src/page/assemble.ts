// Makes the one HTML file of the sources in web/, the module and the licences of its crates:
// `tsx assemble.ts MODULE.wasm NOTICES.txt PAGE.html`.

import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const web = join(import.meta.dirname, "web");

/** The source `file` with all that it imports, and with the global `constants` filled in. */
function bundle(file: string, constants: Record<string, string> = {}): string {
  const literals = Object.entries(constants).map(([name, text]) => [name, JSON.stringify(text)]);
  const built = buildSync({
    entryPoints: [join(web, file)],
    define: Object.fromEntries(literals),
    loader: { ".svg": "dataurl" },
    target: ["chrome111", "firefox113", "safari16.4"],
    bundle: true,
    minify: true,
    write: false,
  });
  // A changed line end would change the hash, so there is none.
  const [code = "", ...rest] = built.outputFiles[0]?.text.trim().split("\n") ?? [];
  if (rest.length > 0) throw new Error(`${file} does not fit on one line`);
  return code;
}

function hashOf(code: string): string {
  return `'sha256-${createHash("sha256").update(code).digest("base64")}'`;
}

/** A comment of HTML with `text`, in which what is not ASCII or would end it is a reference. */
function comment(text: string): string {
  const unfit = /[^\n -~]|(?<=--!?)>/gu;
  return `<!--\n${text.replace(unfit, (letter) => `&#${letter.codePointAt(0)};`)}-->`;
}

const [modulePath, noticesPath, pagePath] = process.argv.slice(2);
if (!modulePath || !noticesPath || !pagePath) {
  throw new Error("usage: assemble.ts MODULE.wasm NOTICES.txt PAGE.html");
}

const module = gzipSync(readFileSync(modulePath), { level: 9 }).toString("base64");
const script = bundle("main.ts", { WORKER_SOURCE: bundle("worker.ts", { MODULE_TEXT: module }) });
const style = bundle("style/main.css");
const policy = [
  "default-src 'none'",
  `script-src ${hashOf(script)} 'wasm-unsafe-eval'`,
  `style-src ${hashOf(style)}`,
  "worker-src blob:",
  "img-src blob: data:",
  "base-uri 'none'",
  "form-action 'none'",
].join("; ");
const icon = readFileSync(join(web, "style/logo.svg"), "base64");

const head = `<meta http-equiv="Content-Security-Policy" content="${policy}">
<link rel="icon" href="data:image/svg+xml;base64,${icon}">
<style>${style}</style>
<script type="module">${script}</script>`;
const notices = `The licences of the code in this page.\n\n${readFileSync(noticesPath, "utf8")}`;
const page = readFileSync(join(web, "index.html"), "utf8")
  .replace("<!--notices-->", () => comment(notices))
  .replace("<!--assembled-->", () => head);
if (/[^\n -~]/.test(page)) throw new Error("the page must be ASCII: see embedded.ts");
writeFileSync(pagePath, page);
