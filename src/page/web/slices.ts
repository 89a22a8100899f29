// Blobs in the worker: one that is read by slices, and one that is written by parts.

/** Each read of a blob is a call to another process, so it fetches this much, and more while reads follow each other. */
const LEAST_AHEAD = 64 << 10;
const MOST_AHEAD = 4 << 20;
/** So much output is handed to the browser at once, which may then move it to the disk. */
const PART_LENGTH = 16 << 20;

function bytesOf(blob: Blob): Uint8Array {
  return new Uint8Array(new FileReaderSync().readAsArrayBuffer(blob));
}

/** A blob that is read at any offset. */
export class Input {
  #blob: Blob;
  #window: Uint8Array = new Uint8Array();
  #start = 0;

  constructor(blob: Blob) {
    this.#blob = blob;
  }

  /** Fills `buffer` from `offset` on, or throws. */
  fill(buffer: Uint8Array, offset: number): void {
    const end = this.#start + this.#window.length;
    if (offset < this.#start || offset + buffer.length > end) {
      const follows = this.#start <= offset && offset <= end;
      const ahead = follows ? Math.min(2 * this.#window.length, MOST_AHEAD) : 0;
      const length = Math.max(buffer.length, ahead, LEAST_AHEAD);
      this.#window = bytesOf(this.#blob.slice(offset, offset + length));
      this.#start = offset;
    }
    const bytes = this.#window.subarray(offset - this.#start).subarray(0, buffer.length);
    if (bytes.length < buffer.length) throw new Error("the file has shrunk");
    buffer.set(bytes);
  }
}

/** A blob that is being written. */
export class Output {
  #parts: Blob[] = [];
  #waiting: Uint8Array<ArrayBuffer>[] = [];
  #waitingLength = 0;

  /** Appends a copy of `bytes`. Throws if the browser has no room. */
  write(bytes: Uint8Array): void {
    this.#waiting.push(bytes.slice());
    this.#waitingLength += bytes.length;
    if (this.#waitingLength >= PART_LENGTH) this.flush();
  }

  /** Hands all that was written to the browser. Throws if that has no room. */
  flush(): void {
    const part = new Blob(this.#waiting);
    // A blob that did not fit has its size like any other, and fails only when it is read.
    bytesOf(part.slice(-1));
    this.#parts.push(part);
    this.#waiting = [];
    this.#waitingLength = 0;
  }

  /** All that was flushed. */
  toBlob(): Blob {
    return new Blob(this.#parts, { type: "application/octet-stream" });
  }
}
