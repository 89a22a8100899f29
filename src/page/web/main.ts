// The way from a file that is chosen, dropped or embedded to an archive on the screen.

import { activity } from "./activity.ts";
import { byId } from "./dom.ts";
import { takeEmbedded } from "./embedded.ts";
import { Explorer } from "./explorer.ts";
import type { Keys, Listing } from "./messages.ts";
import { clearNotices, noticesOf, showFailure, showNotices } from "./notices.ts";
import { Failure, Reader } from "./reader.ts";
import { showSnapshots } from "./snapshots.ts";
import { treeOf } from "./tree.ts";
import { counted, size } from "./units.ts";
import { askForKeys, isAboutKeys } from "./unlock.ts";

const SCREENS = ["loading", "welcome", "locked", "explorer"] as const;

let reader: Reader | undefined;
let explorer: Explorer | undefined;

function turnTo(screen: (typeof SCREENS)[number], title = "holzar"): void {
  for (const id of SCREENS) byId(id).hidden = id !== screen;
  document.title = byId("title").textContent = title;
  byId("another").hidden = screen === "welcome";
  byId("check").hidden = byId("summary").hidden = screen !== "explorer";
  if (screen !== "explorer") byId("snapshots").hidden = true;
}

function begin(file: File): void {
  reader?.cancel();
  explorer?.close();
  explorer = undefined;
  clearNotices("archive");
  clearNotices("job");
  turnTo("loading", file.name);
  reader = new Reader(file, activity);
  open(reader, file.name, {});
}

async function open(own: Reader, name: string, keys: Keys): Promise<void> {
  try {
    show(own, name, await own.open(keys));
    byId("list").focus();
  } catch (error) {
    if (own !== reader) return;
    if (error instanceof Failure && isAboutKeys(error)) {
      turnTo("locked", name);
      askForKeys(error, (keys) => open(own, name, keys));
    } else if (
      byId("locked").hidden ||
      !(error instanceof Failure && error.cause === "cancelled")
    ) {
      turnTo("welcome");
      showFailure(`Cannot open ${name}`, error);
    }
  }
}

function show(own: Reader, name: string, listing: Listing): void {
  const tree = treeOf(listing.entries, name.replace(/(\.holz)?(\.html)?$/, "") || "archive");
  const [files, bytes] = [counted(tree.top.files, "file"), size(tree.top.size)];
  const summary = [files, `${bytes} in ${size(listing.archiveBytes)}`];
  byId("summary").textContent = summary.concat(listing.isEncrypted ? "encrypted" : []).join(" · ");
  turnTo("explorer", name);
  clearNotices("archive");
  showNotices("archive", noticesOf(listing.report, "This archive is damaged or incomplete"));
  const onChoose = async (number: number) => {
    try {
      show(own, name, await own.show(number));
    } catch (error) {
      if (own !== reader) return;
      showSnapshots(listing, onChoose);
      showFailure(`Cannot open snapshot ${number}`, error);
    }
  };
  showSnapshots(listing, onChoose);
  const earlier = explorer;
  explorer = new Explorer({ reader: own, snapshot: listing.shown }, tree, earlier);
  earlier?.close();
}

const chooser = byId("archive", "input");
byId("choose").onclick = byId("another").onclick = () => chooser.click();
chooser.onchange = () => {
  for (const file of chooser.files ?? []) begin(file);
  chooser.value = "";
};

addEventListener("dragover", (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dragging");
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", (event) => {
  document.body.classList.remove("dragging");
  const file = event.dataTransfer?.files[0];
  if (!file || event.target === byId("key-file")) return;
  event.preventDefault();
  if (event.dataTransfer.items[0]?.webkitGetAsEntry()?.isDirectory) {
    const advice = "It is a folder. Of a volume set, `holzar copy --single-file` makes one file.";
    showFailure(`Cannot open ${file.name}`, advice);
  } else {
    begin(file);
  }
});

const embedded = takeEmbedded();
byId("caution").hidden = !embedded;
if (embedded) begin(embedded);
else turnTo("welcome");
