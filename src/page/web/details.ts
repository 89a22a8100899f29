// The pane that tells of one item: its figures, and a file's content or what kinds of file a folder has.

import { byId, make } from "./dom.ts";
import { CLASSES } from "./messages.ts";
import { previewOf, type Read, remark } from "./preview.ts";
import { filesIn, type Item, ratioOf } from "./tree.ts";
import { counted, moment, size, times } from "./units.ts";

/** So many milliseconds pass before a file is decoded, so that moving past it costs nothing. */
const PATIENCE = 80;

let timer: ReturnType<typeof setTimeout> | undefined;

/** Shows `item`. A file's bytes come from `read`, and are dropped unless the item then `isCurrent`. */
export function showDetails(item: Item, read: Read, isCurrent: () => boolean): void {
  const [save, pane] = [byId("save"), byId("preview")];
  byId("name").textContent = item.name;
  byId("name").title = item.path;
  byId("facts").replaceChildren(...factsOf(item));
  save.textContent = item.children ? "Save as zip" : "Save";
  save.hidden = !item.children && item.row?.kind !== "file";
  clearTimeout(timer);
  if (item.children) {
    pane.replaceChildren(kindsIn(item));
  } else if (item.row?.kind === "file") {
    pane.replaceChildren();
    timer = setTimeout(async () => {
      const failed = (error: Error) => [remark(`No preview: ${error.message}`)];
      const elements = await previewOf(item, read).catch(failed);
      if (isCurrent()) pane.replaceChildren(...elements);
    }, PATIENCE);
  } else {
    const target = item.row?.target;
    pane.replaceChildren(remark(target ? `A link to ${target}` : "A pipe or a device"));
  }
  pane.scrollTo(0, 0);
}

function factsOf(item: Item): HTMLElement[] {
  const [ratio, entropy] = [ratioOf(item), item.row?.entropy];
  const facts = {
    Files: item.children && item.files.toLocaleString("en"),
    Size: size(item.size),
    Packed: item.packed > 0 ? size(item.packed) : entropy !== undefined && "a copy",
    Ratio: ratio !== undefined && times(ratio),
    Entropy: entropy !== undefined && `${entropy.toFixed(2)} bits`,
    Modified: item.row && moment(item.row.modified),
  };
  return Object.entries(facts).flatMap(([term, value]) =>
    value ? [make("div", "", make("dt", "", term), make("dd", "", value))] : [],
  );
}

/** A bar for each kind of file in `folder`, whose solid part is what the archive has made of it. */
function kindsIn(folder: Item): HTMLElement {
  const all = filesIn(folder);
  if (all.length === 0) return remark("A folder without files");
  const kinds = CLASSES.map((name) => {
    const files = all.filter((file) => file.row?.class === name);
    const sum = (key: "size" | "packed") => files.reduce((sum, file) => sum + file[key], 0);
    return { name, files: files.length, size: sum("size"), packed: sum("packed") };
  });
  const present = kinds.filter((kind) => kind.files > 0).sort((a, b) => b.size - a.size);
  const most = Math.max(1, present[0]?.size ?? 0);
  const rows = present.map((kind) => {
    const gauge = make("span", "gauge");
    gauge.style.width = `${(100 * kind.size) / most}%`;
    gauge.style.setProperty("--share", `${(100 * kind.packed) / Math.max(1, kind.size)}%`);
    const name = make("b", "", kind.name);
    const sizes = make("span", "", `${size(kind.size)} → ${size(kind.packed)}`);
    return make(
      "li",
      kind.name,
      name,
      make("small", "", counted(kind.files, "file")),
      sizes,
      gauge,
    );
  });
  return make("ul", "kinds", ...rows);
}
