// What the user can have done: saving and checking. Each tells how it has ended.

import { make } from "./dom.ts";
import type { Request } from "./messages.ts";
import { clearNotices, type Notice, noticesOf, showFailure, showNotices } from "./notices.ts";
import type { Reader } from "./reader.ts";
import type { Item } from "./tree.ts";
import { counted } from "./units.ts";

/** For so many milliseconds a download may take to begin. Its bytes are kept until then. */
const DOWNLOAD_PATIENCE = 60_000;

/** One snapshot of an archive that is open. */
export interface Opened {
  reader: Reader;
  snapshot: number;
}

function download(bytes: Blob, name: string): void {
  const link = make("a", "");
  link.href = URL.createObjectURL(bytes);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_PATIENCE);
}

/** Saves a file, but only if all of it can be read, or a folder as a zip, whose name tells if it lacks anything. */
export async function save({ reader, snapshot }: Opened, item: Item): Promise<void> {
  const { entry, depth, name } = item;
  const request: Request = item.children ? { zip: { entry, depth } } : { read: { entry } };
  clearNotices("job");
  try {
    const { report, output } = await reader.run({ doing: `Saving ${name}`, snapshot, request });
    const suffix = report.losses.length > 0 ? "-incomplete.zip" : ".zip";
    download(output, item.children ? name + suffix : name);
    showNotices("job", noticesOf(report, `${name}${suffix} lacks something`));
  } catch (error) {
    showFailure(`${name} was not saved`, error);
  }
}

/** Decodes all files below the `top` of a snapshot, and names those that are damaged. */
export async function check({ reader, snapshot }: Opened, top: Item): Promise<void> {
  clearNotices("job");
  try {
    const { report } = await reader.run({ doing: "Checking", snapshot, request: { check: {} } });
    const [damaged, all] = [report.losses.length, counted(top.files, "file")];
    const sound: Notice = { tone: "good", title: `${all} checked, and all can be read whole` };
    const notices = noticesOf(report, `${damaged} of ${all} cannot be read whole`);
    showNotices("job", damaged > 0 ? notices : [sound, ...notices]);
  } catch (error) {
    showFailure("The check has failed", error);
  }
}
