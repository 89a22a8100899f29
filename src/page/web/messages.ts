// What passes between the page, its worker and the module. ../messages.rs tells what the fields mean.

export interface Keys {
  passphrase?: string;
  keyFile?: { name: string; bytes: number[] };
}

export type Request =
  | { open: Keys & { size: number; snapshot?: number } }
  | { show: { snapshot: number } }
  | { read: { entry: number; most?: number } }
  | { zip: { entry: number; depth: number } }
  | { check: Record<string, never> };

export const CLASSES = ["code", "text", "data", "binary", "media", "compressed", "other"] as const;
export type Class = (typeof CLASSES)[number];

export interface Row {
  path: string;
  kind: "file" | "folder" | "link" | "special";
  class: Class;
  size: number;
  packed: number;
  modified: number;
  entropy?: number;
  ratio?: number;
  target?: string;
}

export interface Snapshot {
  number: number;
  time: number | null;
  label: string | null;
}

export interface Report {
  losses: string[];
  notices: string[];
}

export interface Listing {
  entries: Row[];
  snapshots: Snapshot[];
  shown: number;
  archiveBytes: number;
  isEncrypted: boolean;
  report: Report;
}

export type Cause =
  | "needsPassphrase"
  | "needsKeyFile"
  | "needsEither"
  | "lockedKeyFile"
  | "wrongKey"
  | "notAnArchive"
  | "newer"
  | "damaged"
  | "other";

export type Answer =
  { listing: Listing } | { report: Report } | { failure: { cause: Cause; message: string } };

/** What the worker is sent. */
export interface Order {
  archive: Blob;
  request: Request;
}

/** An `Answer` as JSON, which crosses between threads faster than its objects, and the bytes that go with it. */
export interface Reply {
  json: string;
  output: Blob;
}

/** What the worker sends: the share of a job that is done, a reply, or why it can go on no longer. */
export type News = { share: number } | { reply: Reply } | { crash: string };
