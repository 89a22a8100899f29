// A snapshot's entries as a tree, with the sums of each folder.

import type { Row } from "./messages.ts";

export interface Item {
  name: string;
  path: string;
  /** The number of components in the path. */
  depth: number;
  parent?: Item;
  /** What a folder holds. Nothing else has this. */
  children?: Item[];
  /** The item's entry, which a folder need not have. */
  row?: Row;
  /** The index of the first entry at or below the item. */
  entry: number;
  size: number;
  packed: number;
  files: number;
}

export interface Tree {
  top: Item;
  /** All items but the top, each after its folder. */
  items: Item[];
}

/** The tree of `rows`, which have each folder's entries together. Its top is called `name`. */
export function treeOf(rows: Row[], name: string): Tree {
  const nothing = { size: 0, packed: 0, files: 0 };
  const top: Item = { name, path: "", depth: 0, children: [], entry: 0, ...nothing };
  const items: Item[] = [];
  // The folders on the way to the last entry, without the top.
  const open: Item[] = [];
  rows.forEach((row, entry) => {
    if (row.path === "." && row.kind === "folder") return;
    const names = row.path.split("/");
    let depth = 0;
    while (depth < names.length - 1 && open[depth]?.name === names[depth]) depth += 1;
    open.length = depth;
    for (const name of names.slice(depth)) {
      const parent = open.at(-1) ?? top;
      const path = parent === top ? name : `${parent.path}/${name}`;
      const item: Item = { name, path, depth: parent.depth + 1, parent, entry, ...nothing };
      if (item.depth === names.length) {
        item.row = row;
        item.size = row.size;
        item.packed = row.packed;
        item.files = Number(row.kind === "file");
      }
      if (!item.row || row.kind === "folder") {
        item.children = [];
        open.push(item);
      }
      parent.children?.push(item);
      items.push(item);
    }
  });
  for (const { parent = top, size, packed, files } of items.toReversed()) {
    parent.size += size;
    parent.packed += packed;
    parent.files += files;
  }
  return { top, items };
}

/** The regular files at or below `item`. */
export function filesIn(item: Item): Item[] {
  const files: Item[] = [];
  const waiting = [item];
  for (const next of waiting) {
    if (next.row?.kind === "file") files.push(next);
    for (const child of next.children ?? []) waiting.push(child);
  }
  return files;
}

/** The items whose name has each word of `query`, in any case. A word with a slash may be anywhere in the path. */
export function search({ items }: Tree, query: string): Item[] {
  const words = query.toLowerCase().normalize().split(" ").filter(Boolean);
  const has = (item: Item, word: string) =>
    (word.includes("/") ? item.path : item.name).toLowerCase().normalize().includes(word);
  return items.filter((item) => words.every((word) => has(item, word)));
}

/** How many times smaller the archive has made `item`, unless it has no data of its own. */
export function ratioOf(item: Item): number | undefined {
  return item.children && item.packed > 0 ? item.size / item.packed : item.row?.ratio;
}

const byName = new Intl.Collator(undefined, { numeric: true });

const FIGURES: Record<string, (item: Item) => number | undefined> = {
  size: (item) => item.size,
  packed: (item) => item.packed,
  ratio: ratioOf,
  entropy: (item) => item.row?.entropy,
};

/** `items` by the figure in this `column`, the largest first, or else by name with folders first. */
export function sorted(items: Item[], column: string): Item[] {
  const figure = FIGURES[column];
  return items.toSorted((a, b) =>
    figure
      ? (figure(b) ?? -1) - (figure(a) ?? -1)
      : Number(!a.children) - Number(!b.children) || byName.compare(a.name, b.name),
  );
}
