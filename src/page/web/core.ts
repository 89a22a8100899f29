// Runs the WebAssembly module, and does for it what ../host.rs declares.

import type { Order, Reply } from "./messages.ts";
import { Input, Output } from "./slices.ts";

interface Exports {
  memory: WebAssembly.Memory;
  serve(length: number): void;
}

/** What the host holds while the module serves one request. */
interface Call {
  request: Uint8Array;
  input: Input;
  output: Output;
  answer: string;
  crash?: string;
}

function succeeds(work: () => void): boolean {
  try {
    work();
    return true;
  } catch {
    return false;
  }
}

async function moduleBytes(): Promise<ArrayBuffer> {
  const packed = Uint8Array.from(atob(MODULE_TEXT), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).arrayBuffer();
}

/** Starts the module. Gives the function that carries out an order, and throws if the module traps. */
export async function start(onProgress: (share: number) => void): Promise<(order: Order) => Reply> {
  let call: Call;
  // Addresses past 2 GiB arrive as negative numbers.
  const view = (at: number, length: number) => new Uint8Array(memory.buffer, at >>> 0, length);
  const text = (at: number, length: number) => new TextDecoder().decode(view(at, length));
  const host = {
    request: (at: number, length: number) => view(at, length).set(call.request),
    answer: (at: number, length: number) => {
      call.answer = text(at, length);
    },
    crash: (at: number, length: number) => {
      call.crash = text(at, length);
    },
    random: (at: number, length: number) => crypto.getRandomValues(view(at, length)),
    read: (at: number, length: number, offset: number) =>
      succeeds(() => call.input.fill(view(at, length), offset)),
    output: (at: number, length: number) => succeeds(() => call.output.write(view(at, length))),
    flush: () => succeeds(() => call.output.flush()),
    progress: (done: number, total: number) => onProgress(done / total),
  };
  const { instance } = await WebAssembly.instantiate(await moduleBytes(), { host });
  const { memory, serve } = instance.exports as unknown as Exports;

  return (order) => {
    const request = new TextEncoder().encode(JSON.stringify(order.request));
    call = { request, input: new Input(order.archive), output: new Output(), answer: "" };
    try {
      serve(request.length);
    } catch (trap) {
      // A failed allocation traps without a word.
      throw new Error(call.crash ?? `the browser may be out of memory (${trap})`);
    }
    return { json: call.answer, output: call.output.toBlob() };
  };
}
