// What a file holds, as a picture, as text or as a hex dump. Nothing in it can run.

import { make } from "./dom.ts";
import type { Item } from "./tree.ts";
import { size } from "./units.ts";

/** How much of a file's start is shown as text, and as a hex dump. */
const TEXT_LENGTH = 128 << 10;
const DUMP_LENGTH = 2 << 10;
/** The largest file that is shown as a picture. */
const PICTURE_LENGTH = 64 << 20;

const PICTURE = /\.(apng|avif|bmp|gif|ico|jpe?g|png|svg|webp)$/i;

/** A function that decodes at `most` so many of a file's first bytes. */
export type Read = (most: number) => Promise<Blob>;

/** The elements that show `file`. */
export async function previewOf(file: Item, read: Read): Promise<HTMLElement[]> {
  if (file.size === 0) return [remark("An empty file")];
  if (PICTURE.test(file.name) && file.size <= PICTURE_LENGTH) {
    const picture = await pictureOf(file.name, await read(file.size));
    if (picture) return [make("figure", "", picture)];
  }
  const bytes = new Uint8Array(await (await read(TEXT_LENGTH)).arrayBuffer());
  const isText = !bytes.includes(0);
  const shown = isText ? bytes : bytes.subarray(0, DUMP_LENGTH);
  const block = isText
    ? make("pre", "", new TextDecoder().decode(shown))
    : make("pre", "dump", ...dumpOf(shown));
  const cut = remark(`The first ${size(shown.length)} of ${size(file.size)}`);
  return shown.length < file.size ? [block, cut] : [block];
}

/** A line that stands in the place of a preview, or below one. */
export function remark(words: string): HTMLElement {
  return make("p", "remark", words);
}

/** The picture in `bytes`, unless the browser finds none. In an `img`, an SVG has no scripts or requests. */
async function pictureOf(name: string, bytes: Blob): Promise<HTMLImageElement | undefined> {
  const picture = make("img", "");
  picture.alt = name;
  const type = /\.svg$/i.test(name) ? "image/svg+xml" : bytes.type;
  picture.src = URL.createObjectURL(new Blob([bytes], { type }));
  try {
    await picture.decode();
    return picture;
  } catch {
    return undefined;
  } finally {
    // Opened in a tab of its own, an SVG would be a document.
    URL.revokeObjectURL(picture.src);
  }
}

function dumpOf(bytes: Uint8Array): HTMLElement[] {
  const hex = (value: number, digits: number) => value.toString(16).padStart(digits, "0");
  return Array.from({ length: Math.ceil(bytes.length / 16) }, (_, index) => {
    const line = [...bytes.subarray(16 * index, 16 * index + 16)];
    const numbers = line.map((byte) => hex(byte, 2)).join(" ");
    const letters = String.fromCharCode(...line).replace(/[^ -~]/g, ".");
    const offset = make("small", "", hex(16 * index, 4));
    return make("div", "", offset, `  ${numbers.padEnd(47)}  ${letters}`);
  });
}
