// Moving about in a snapshot: which folder or search is listed, and which item is chosen.

import { showDetails } from "./details.ts";
import { button, byId } from "./dom.ts";
import { check, type Opened, save } from "./jobs.ts";
import { List } from "./list.ts";
import { noticesOf, showNotices } from "./notices.ts";
import { Plot } from "./plot.ts";
import { filesIn, type Item, search, sorted, type Tree } from "./tree.ts";
import { counted } from "./units.ts";

const [list, plot, query] = [new List(), new Plot(), byId("search", "input")];
const columns = [...byId("columns").querySelectorAll("button")];

/** Chooses the pane that a narrow screen shows. */
function turnTo(pane: "files" | "details"): void {
  byId("explorer").dataset.pane = pane;
}

export class Explorer {
  #opened: Opened;
  #tree: Tree;
  #folder: Item;
  /** The item that the details are about. It is the folder itself while nothing in that is chosen. */
  #chosen?: Item;
  #column = "name";

  /** Shows `tree`, at the place where the explorer of an `earlier` snapshot was if it has that. */
  constructor(opened: Opened, tree: Tree, earlier?: Explorer) {
    this.#opened = opened;
    this.#tree = tree;
    const same = (old?: Item) => tree.items.find((item) => item.path === old?.path);
    if (earlier) {
      const folder = same(earlier.#folder);
      this.#folder = folder?.children ? folder : tree.top;
      this.#column = earlier.#column;
    } else {
      const [first, second] = tree.top.children ?? [];
      this.#folder = first?.children && !second ? first : tree.top;
      query.value = "";
      turnTo("files");
    }
    this.#listen();
    this.#list(earlier && same(earlier.#chosen));
  }

  /** Ends the explorer's claim on the page, so that no late preview is shown. */
  close(): void {
    this.#chosen = undefined;
  }

  #listen(): void {
    list.onMove = (item) => this.#choose(item);
    list.onOpen = (item) => {
      if (item.children) return this.#go(item);
      this.#choose(item);
      turnTo("details");
    };
    plot.onPick = (item) => (query.value ? this.#choose(item) : this.#go(item.parent, item));
    query.oninput = () => this.#list();
    query.onkeydown = (event) => {
      if (!["Enter", "ArrowDown"].includes(event.key)) return;
      event.preventDefault();
      list.enter();
    };
    for (const column of columns) {
      column.onclick = () => {
        this.#column = column.value;
        this.#list(this.#chosen);
      };
    }
    byId("save").onclick = () => this.#save();
    byId("check").onclick = () => check(this.#opened, this.#tree.top);
    byId("to-details").onclick = () => {
      this.#choose(this.#folder);
      turnTo("details");
    };
    byId("to-files").onclick = () => {
      turnTo("files");
      byId("list").focus();
    };
    document.onkeydown = (event) => this.#steer(event);
  }

  #steer(event: KeyboardEvent): void {
    const isTyping = event.target instanceof Element && event.target.matches("input, select");
    // Some layouts need AltGr for a bracket, and that reports Ctrl and Alt both.
    const isChord = event.metaKey || event.ctrlKey !== event.altKey;
    if (isTyping || isChord || byId("explorer").hidden) return;
    const back = () => {
      if (query.value) this.#go(this.#chosen?.parent ?? this.#folder, this.#chosen);
      else this.#go(this.#folder.parent, this.#folder);
      turnTo("files");
      byId("list").focus();
    };
    const actions: Record<string, () => void> = {
      "/": () => query.select(),
      s: () => this.#save(),
      "[": () => byId("older").click(),
      "]": () => byId("newer").click(),
      ArrowLeft: back,
      Backspace: back,
    };
    const action = actions[event.key];
    if (!action || event.target === byId("preview")) return;
    event.preventDefault();
    action();
  }

  #save(): void {
    if (this.#chosen && !byId("save").hidden) save(this.#opened, this.#chosen);
  }

  /** Lists `folder`, if there is one, with the item `chosen` in it. */
  #go(folder?: Item, chosen?: Item): void {
    if (!folder) return;
    this.#folder = folder;
    query.value = "";
    this.#list(chosen);
  }

  #list(chosen?: Item): void {
    const isSearch = query.value.trim() !== "";
    const items = isSearch ? search(this.#tree, query.value) : (this.#folder.children ?? []);
    list.show(sorted(items, this.#column), isSearch);
    plot.show(isSearch ? items : filesIn(this.#folder));
    const count = isSearch
      ? counted(items.length, "match", "matches")
      : counted(items.length, "item");
    byId("count").textContent = count;
    for (const column of columns) {
      column.setAttribute("aria-pressed", String(column.value === this.#column));
    }
    const crumbs = byId("crumbs");
    crumbs.replaceChildren();
    for (let next: Item | undefined = this.#folder; next; next = next.parent) {
      const folder = next;
      const crumb = button("", folder.name || "/", () => {
        this.#go(folder);
        byId("list").focus();
      });
      crumbs.prepend(crumb);
    }
    crumbs.scrollLeft = crumbs.scrollWidth;
    this.#choose(chosen && items.includes(chosen) ? chosen : this.#folder);
  }

  #choose(item: Item): void {
    list.select(item);
    plot.select(item);
    if (item === this.#chosen) return;
    this.#chosen = item;
    const { reader, snapshot } = this.#opened;
    const isWanted = () => item === this.#chosen;
    const read = async (most: number) => {
      const [doing, request] = [`Reading ${item.name}`, { read: { entry: item.entry, most } }];
      const { report, output } = await reader.run({ doing, snapshot, request, isWanted });
      showNotices("job", noticesOf(report, ""));
      return output;
    };
    showDetails(item, read, isWanted);
  }
}
