// Passphrases and key files.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { members, pageTest, TESTS } from "./kit.ts";

const golden = (name: string) => join(TESTS, "encryption/golden", name);

pageTest(
  "a wrong passphrase is refused, and the right one opens the golden archive",
  async (tab, folder) => {
    const [archive, file] = [golden("passphrase.holz"), golden("passphrase.key")];
    await tab.open(archive);
    await tab.unlock({ passphrase: "not this one" });
    assert.equal(await tab.text("#refusal"), "wrong passphrase");
    assert.deepEqual(await tab.names(), []);
    await tab.unlock({ passphrase: readFileSync(file, "utf8").replace(/\n$/, "") });
    const expected = folder.unpacked(`'${archive}' --passphrase-file '${file}'`);
    assert.deepEqual(members((await tab.saveAll()).path), expected);
  },
);

pageTest(
  "each kind of key file opens its golden archive, and no other does",
  async (tab, folder) => {
    let other = "ssh-rsa";
    for (const kind of ["age", "age-pq", "ssh-ed25519", "ssh-rsa"]) {
      const [archive, keyFile] = [golden(`${kind}.holz`), golden(`${kind}.key`)];
      await tab.open(archive);
      await tab.unlock({ keyFile: golden(`${other}.key`) });
      assert.match(await tab.text("#refusal"), /^wrong key/);
      await tab.unlock({ keyFile });
      const expected = folder.unpacked(`'${archive}' -i '${keyFile}'`);
      assert.deepEqual(members((await tab.saveAll()).path), expected);
      other = kind;
    }
  },
);

pageTest("a key is given once for all snapshots", async (tab) => {
  await tab.open(golden("history.holz"));
  await tab.unlock({ keyFile: golden("age.key") });
  await tab.row("secret").click();
  assert.equal(readFileSync((await tab.save()).path, "utf8"), "Burn it.\n");
  await tab.showSnapshot(1);
  assert.equal(readFileSync((await tab.save()).path, "utf8"), "Buy wood.\n");
});

pageTest("a key file may have a passphrase of its own", async (tab, folder) => {
  folder.write("a", "Buy wood.");
  folder.sh("ssh-keygen -q -t ed25519 -a 1 -N 'oak and ash' -f key; holzar pack a -R key.pub");
  await tab.open(folder.path("a.holz"));
  await tab.unlock({ keyFile: folder.path("key") });
  await tab.page.getByLabel("The key file's passphrase").waitFor();
  await tab.unlock({ passphrase: "thorn" });
  assert.equal(await tab.text("#refusal"), "wrong passphrase for the identity key");
  await tab.unlock({ passphrase: "oak and ash" });
  assert.deepEqual(await tab.names(), ["a"]);
});

pageTest("an archive for a passphrase and a key offers both", async (tab, folder) => {
  const [key, passphrase] = [golden("age"), golden("passphrase")];
  folder.sh(`cp '${passphrase}.holz' a.holz`);
  folder.sh(`holzar key add a.holz --passphrase-file '${passphrase}.key' -R '${key}.pub'`);
  await tab.open(folder.path("a.holz"));
  assert.ok(await tab.page.getByLabel("Or a passphrase").isVisible());
  await tab.unlock({ keyFile: `${key}.key` });
  assert.deepEqual(await tab.names(), ["secret"]);
});
