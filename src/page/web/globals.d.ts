/** The worker's script, which assemble.ts fills in. */
declare const WORKER_SOURCE: string;
/** The WebAssembly module, in gzip and base64, which assemble.ts fills in. */
declare const MODULE_TEXT: string;

/** Reads a blob and waits for it. Only workers have this, so the library `dom` lacks it. */
declare class FileReaderSync {
  readAsArrayBuffer(blob: Blob): ArrayBuffer;
}
