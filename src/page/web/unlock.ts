// The form that asks for a passphrase or a private key file.

import { byId } from "./dom.ts";
import type { Keys } from "./messages.ts";
import { showFailure } from "./notices.ts";
import type { Failure } from "./reader.ts";

/** No key file is longer. */
const KEY_FILE_LENGTH = 1 << 20;

const LABELS: Partial<Record<Failure["cause"], string>> = {
  needsEither: "Or a passphrase",
  lockedKeyFile: "The key file's passphrase",
};

const [passphrase, keyFile] = [byId("passphrase", "input"), byId("key-file", "input")];
const submit = byId("submit", "button");

/** Whether another passphrase or key may cure `failure`. */
export function isAboutKeys({ cause }: Failure): boolean {
  return cause.startsWith("needs") || cause === "lockedKeyFile" || cause === "wrongKey";
}

/** Asks for what `failure` says is missing or wrong, and gives each answer to `onAnswer`. */
export function askForKeys(
  { cause, message }: Failure,
  onAnswer: (keys: Keys) => Promise<void>,
): void {
  if (cause.startsWith("needs")) {
    keyFile.value = "";
    byId("key-field").hidden = cause === "needsPassphrase";
  }
  if (cause !== "wrongKey") {
    byId("passphrase-field").hidden = cause === "needsKeyFile";
    byId("passphrase-label").textContent = LABELS[cause] ?? "Passphrase";
  }
  byId("refusal").textContent = cause === "wrongKey" ? message : "";
  (byId("passphrase-field").hidden ? keyFile : passphrase).focus();

  byId("unlock").onsubmit = (event) => {
    event.preventDefault();
    byId("refusal").textContent = "";
    submit.disabled = true;
    takeKeys()
      .then(onAnswer, (error) => showFailure("Cannot read the key file", error))
      .finally(() => {
        submit.disabled = false;
      });
  };
}

/** The keys that the form holds. Its passphrase is cleared. */
async function takeKeys(): Promise<Keys> {
  const keys: Keys = { passphrase: passphrase.value || undefined };
  passphrase.value = "";
  for (const file of keyFile.files ?? []) {
    const bytes = new Uint8Array(await file.slice(0, KEY_FILE_LENGTH).arrayBuffer());
    keys.keyFile = { name: file.name, bytes: [...bytes] };
  }
  return keys;
}
