// The form that asks for a passphrase or a private key file.

import { byId } from "./dom.ts";
import type { Keys } from "./messages.ts";
import type { Failure } from "./reader.ts";

/** No key file is longer. */
const KEY_FILE_LENGTH = 1 << 20;

const [passphrase, keyFile] = [byId("passphrase", "input"), byId("key-file", "input")];

/** Whether another passphrase or key may cure `failure`. */
export function isAboutKeys({ cause }: Failure): boolean {
  return ["needsPassphrase", "needsKeyFile", "lockedKeyFile", "wrongKey"].includes(cause);
}

/** Asks for what `failure` says is missing or wrong, and gives each answer to `onAnswer`. */
export function askForKeys({ cause, message }: Failure, onAnswer: (keys: Keys) => void): void {
  if (cause === "needsPassphrase" || cause === "needsKeyFile") {
    keyFile.value = "";
    byId("key-field").hidden = cause !== "needsKeyFile";
  }
  if (cause !== "wrongKey") {
    byId("passphrase-field").hidden = cause === "needsKeyFile";
    byId("passphrase-label").textContent =
      cause === "lockedKeyFile" ? "The key file's passphrase" : "Passphrase";
  }
  byId("refusal").textContent = cause === "wrongKey" ? message : "";
  (byId("passphrase-field").hidden ? keyFile : passphrase).focus();

  byId("unlock").onsubmit = async (event) => {
    event.preventDefault();
    const keys: Keys = { passphrase: passphrase.value || undefined };
    passphrase.value = byId("refusal").textContent = "";
    for (const file of keyFile.files ?? []) {
      const bytes = new Uint8Array(await file.slice(0, KEY_FILE_LENGTH).arrayBuffer());
      keys.keyFile = { name: file.name, bytes: [...bytes] };
    }
    onAnswer(keys);
  };
}
