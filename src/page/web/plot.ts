// The scatter plot of ratio against entropy, with a dot for each file that has data of its own.

import { byId, make } from "./dom.ts";
import { CLASSES, type Class } from "./messages.ts";
import type { Item } from "./tree.ts";
import { times } from "./units.ts";

const MARGIN = { left: 54, right: 18, top: 12, bottom: 38 };
/** How many pixels the pointer may be from a dot to mean it. */
const REACH = 14;

interface Point {
  x: number;
  y: number;
}

interface Dot {
  item: Item;
  class: Class;
  entropy: number;
  ratio: number;
}

export class Plot {
  /** Called with the file whose dot was clicked. */
  onPick: (item: Item) => void = () => {};

  #area = byId("area");
  #canvas = byId("canvas", "canvas");
  /** The largest files come first, so that they hide no small ones. */
  #dots: Dot[] = [];
  /** The plot's top is at a ratio of two to this power. */
  #doublings = 1;
  #width = 0;
  #height = 0;
  #selected?: Item;

  constructor() {
    new ResizeObserver(() => this.#draw()).observe(this.#area);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#draw();
    this.#canvas.onpointermove = (event) => this.#explain(this.#dotAt(event));
    this.#canvas.onpointerleave = () => this.#explain();
    this.#canvas.onclick = (event) => {
      const dot = this.#dotAt(event);
      if (dot) this.onPick(dot.item);
    };
  }

  show(items: Item[]): void {
    this.#dots = items.flatMap((item) => {
      const { entropy, ratio, class: kind = "other" } = item.row ?? {};
      return entropy === undefined || !ratio ? [] : [{ item, class: kind, entropy, ratio }];
    });
    this.#dots.sort((a, b) => b.item.size - a.item.size);
    // A few files of one repeated byte would squeeze all others flat, so they stand at the top edge.
    const ratios = Float32Array.from(this.#dots, (dot) => dot.ratio).sort();
    const high = ratios[Math.floor(ratios.length * 0.99)] ?? 1;
    this.#doublings = Math.max(3, Math.ceil(Math.log2(high)));
    const present = CLASSES.filter((kind) => this.#dots.some((dot) => dot.class === kind));
    byId("legend").replaceChildren(...present.map((kind) => make("span", `swatch ${kind}`, kind)));
    this.#draw();
  }

  /** Puts a ring around the dot of `item`, if it has one. */
  select(item?: Item): void {
    this.#selected = item;
    const dot = this.#dots.find((dot) => dot.item === item);
    this.#place(byId("ring"), dot);
  }

  #locate(entropy: number, ratio: number): Point {
    const up = Math.max(0, Math.min(1, (Math.log2(ratio) + 0.5) / (this.#doublings + 0.5)));
    return {
      x: MARGIN.left + ((this.#width - MARGIN.left - MARGIN.right) * entropy) / 8,
      y: MARGIN.top + (this.#height - MARGIN.top - MARGIN.bottom) * (1 - up),
    };
  }

  #dotAt({ offsetX, offsetY }: MouseEvent): Dot | undefined {
    let nearest: Dot | undefined;
    let least = REACH;
    for (const dot of this.#dots) {
      const { x, y } = this.#locate(dot.entropy, dot.ratio);
      const distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance < least) [nearest, least] = [dot, distance];
    }
    return nearest;
  }

  #place(element: HTMLElement, dot?: Dot): void {
    element.hidden = !dot;
    if (!dot) return;
    const { x, y } = this.#locate(dot.entropy, dot.ratio);
    element.style.left = `${x}px`;
    element.style.top = `${y}px`;
    element.style.setProperty("--across", String(x / this.#width));
  }

  #explain(dot?: Dot): void {
    this.#place(byId("tip"), dot);
    this.#canvas.style.cursor = dot ? "pointer" : "";
    if (dot) byId("tip").replaceChildren(make("bdi", "", dot.item.name), ` ${times(dot.ratio)}`);
  }

  #draw(): void {
    [this.#width, this.#height] = [this.#area.clientWidth, this.#area.clientHeight];
    this.#canvas.width = this.#width * devicePixelRatio;
    this.#canvas.height = this.#height * devicePixelRatio;
    const pen = this.#canvas.getContext("2d");
    if (!pen || this.#width === 0) return;
    pen.scale(devicePixelRatio, devicePixelRatio);
    const style = getComputedStyle(this.#area);
    const colour = (name: string) => style.getPropertyValue(`--${name}`);
    pen.font = `11px ${style.fontFamily}`;
    pen.fillStyle = colour("muted");
    pen.strokeStyle = colour("line");
    this.#drawAxes(pen);
    pen.strokeStyle = colour("muted");
    this.#drawCurve(pen);
    this.#drawDots(pen, new Map(CLASSES.map((kind) => [kind, colour(kind)])));
    this.select(this.#selected);
  }

  #drawAxes(pen: CanvasRenderingContext2D): void {
    const [low, high] = [this.#locate(0, 0), this.#locate(8, Infinity)];
    pen.beginPath();
    pen.textBaseline = "middle";
    pen.textAlign = "right";
    for (let power = 0; power <= this.#doublings; power += Math.ceil(this.#doublings / 6)) {
      const y = Math.round(this.#locate(0, 2 ** power).y) + 0.5;
      pen.moveTo(low.x, y);
      pen.lineTo(high.x, y);
      pen.fillText(`${2 ** power}×`, low.x - 8, y, MARGIN.left - 12);
    }
    pen.stroke();
    pen.textAlign = "center";
    for (let bits = 0; bits <= 8; bits += 1) {
      pen.fillText(String(bits), this.#locate(bits, 1).x, low.y + 10);
    }
    const caption = "entropy, in bits a byte; dashed: the ratio that it alone would give";
    pen.fillText(caption, (low.x + high.x) / 2, low.y + 26, high.x - low.x);
  }

  /** Draws the ratio of a coder that spends exactly the entropy on each byte. */
  #drawCurve(pen: CanvasRenderingContext2D): void {
    pen.beginPath();
    for (let power = 0; power <= this.#doublings; power += 1 / 8) {
      const { x, y } = this.#locate(8 / 2 ** power, 2 ** power);
      pen.lineTo(x, y);
    }
    pen.setLineDash([3, 4]);
    pen.stroke();
  }

  #drawDots(pen: CanvasRenderingContext2D, colours: Map<Class, string>): void {
    const largest = this.#dots[0]?.item.size ?? 1;
    const least = Math.max(1, 4 - 0.7 * Math.log10(this.#dots.length));
    pen.globalAlpha = 0.65;
    for (const dot of this.#dots) {
      const { x, y } = this.#locate(dot.entropy, dot.ratio);
      pen.fillStyle = colours.get(dot.class) ?? "";
      pen.beginPath();
      pen.arc(x, y, least + 6 * Math.sqrt(dot.item.size / largest), 0, 2 * Math.PI);
      pen.fill();
    }
  }
}
