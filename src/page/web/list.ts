// The list of entries. Only the rows in view are elements, so its length costs nothing.

import { byId, make } from "./dom.ts";
import { type Item, ratioOf } from "./tree.ts";
import { size, times } from "./units.ts";

/** Browsers limit an element's height. A longer list scrolls faster than its scroll bar. */
const MOST_PIXELS = 8_000_000;

export class List {
  /** Called with the item that a key has moved to. */
  onMove: (item: Item) => void = () => {};
  /** Called with the item that was clicked, or had Enter pressed on it. */
  onOpen: (item: Item) => void = () => {};

  #box = byId("list");
  #rows = byId("rows");
  #items: Item[] = [];
  #showsFolders = false;
  #selected = -1;

  constructor() {
    this.#box.onscroll = () => this.#draw();
    this.#box.onkeydown = (event) => this.#steer(event);
    this.#box.onclick = ({ target }) => {
      const row = target instanceof Element ? target.closest(".row") : null;
      const item = this.#items[Number(row?.getAttribute("aria-posinset")) - 1];
      if (item) this.onOpen(item);
    };
    new ResizeObserver(() => this.#draw()).observe(this.#box);
  }

  /** Shows `items` from the first on. If it `showsFolders`, each name is followed by where it lies. */
  show(items: Item[], showsFolders: boolean): void {
    this.#items = items;
    this.#showsFolders = showsFolders;
    this.#selected = -1;
    this.#box.scrollTop = 0;
    this.#draw();
  }

  /** Marks `item` if the list has it, and scrolls to it. */
  select(item?: Item): void {
    this.#selected = item ? this.#items.indexOf(item) : -1;
    if (this.#selected >= 0) {
      const { height, speed } = this.#measure();
      const highest = (this.#selected * height) / speed;
      const lowest = ((this.#selected + 1) * height - this.#box.clientHeight) / speed;
      this.#box.scrollTop = Math.min(highest, Math.max(lowest, this.#box.scrollTop));
    }
    this.#draw();
  }

  /** Takes the focus, and moves to the first item if none is marked. */
  enter(): void {
    this.#box.focus();
    if (this.#selected < 0 && this.#items[0]) this.onMove(this.#items[0]);
  }

  #steer(event: KeyboardEvent): void {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const page = Math.floor(this.#box.clientHeight / this.#measure().height);
    const steps: Record<string, number> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      End: Infinity,
      Home: -Infinity,
    };
    const [step, selected] = [steps[event.key], this.#items[this.#selected]];
    if (step !== undefined) {
      const item =
        this.#items[Math.max(0, Math.min(this.#selected + step, this.#items.length - 1))];
      if (item) this.onMove(item);
    } else if (selected && ["Enter", "ArrowRight"].includes(event.key)) {
      this.onOpen(selected);
    } else {
      return;
    }
    event.preventDefault();
  }

  /** The height of a row and of all, and how many pixels the rows move for one that is scrolled. */
  #measure(): { height: number; total: number; speed: number } {
    const height = Number.parseFloat(getComputedStyle(this.#box).getPropertyValue("--row"));
    const [wanted, view] = [this.#items.length * height, this.#box.clientHeight];
    const total = Math.min(wanted, MOST_PIXELS);
    return { height, total, speed: wanted > total ? (wanted - view) / (total - view) : 1 };
  }

  #draw(): void {
    const { height, total, speed } = this.#measure();
    this.#rows.style.height = `${total}px`;
    const { scrollTop, clientHeight } = this.#box;
    const first = Math.max(0, Math.floor((scrollTop * speed) / height) - 8);
    const visible = this.#items.slice(first, first + Math.ceil(clientHeight / height) + 16);
    const rows = visible.map((item, offset) => {
      const [row, index] = [rowOf(item, this.#showsFolders), first + offset];
      row.id = `row-${index}`;
      row.style.top = `${index * height - scrollTop * (speed - 1)}px`;
      row.setAttribute("role", "option");
      row.setAttribute("aria-selected", String(index === this.#selected));
      row.setAttribute("aria-posinset", String(index + 1));
      row.setAttribute("aria-setsize", String(this.#items.length));
      return row;
    });
    this.#rows.replaceChildren(...rows);
    const active = this.#selected < 0 ? "" : `row-${this.#selected}`;
    this.#box.setAttribute("aria-activedescendant", active);
  }
}

function rowOf(item: Item, showsFolder: boolean): HTMLElement {
  const kind = item.row?.kind ?? "folder";
  const glyph = make("span", `glyph ${kind} ${kind === "file" ? item.row?.class : ""}`);
  const name = make("span", "name", glyph, make("bdi", "", item.name));
  if (showsFolder) name.append(make("small", "", item.parent?.path ?? ""));
  const [ratio, entropy] = [ratioOf(item), item.row?.entropy];
  const gauge = make("span", "gauge");
  gauge.style.setProperty("--share", `${Math.min(100, 100 / (ratio ?? Infinity))}%`);
  const isCopy = ratio === undefined && entropy !== undefined;
  return make(
    "div",
    "row",
    name,
    make("span", "size", item.children || kind === "file" ? size(item.size) : ""),
    make("span", "packed", item.packed > 0 ? size(item.packed) : ""),
    make(
      "span",
      "ratio",
      ...(ratio ? [gauge, make("span", "", times(ratio))] : [isCopy ? "copy" : ""]),
    ),
    make("span", "entropy", entropy?.toFixed(2) ?? ""),
  );
}
