// Damaged archives, and files that the page cannot open.

import assert from "node:assert/strict";
import { type Folder, members, noise, pageTest } from "./kit.ts";

/** Packs three files of noise, each in blocks of its own, and changes a byte of the second in `bad.holz`. */
function damage(folder: Folder, options: string): void {
  for (const name of ["a", "b", "c"]) folder.write(`t/${name}`, noise(name, 64 << 10));
  folder.sh(`holzar pack -0 --block-size 16K t ${options}`);
  const archive = folder.read("t.holz");
  const at = archive.indexOf(folder.read("t/b").subarray(30_000, 30_016));
  archive.writeUInt8(archive.readUInt8(at) ^ 1, at);
  folder.write("bad.holz", archive);
}

pageTest("damage within the recovery records is repaired, with a notice", async (tab, folder) => {
  damage(folder, "--recovery 5");
  await tab.open(folder.path("bad.holz"));
  const zip = await tab.save();
  assert.deepEqual([zip.name, members(zip.path)], ["t.zip", folder.unpacked("t.holz")]);
  assert.match(await tab.text(".notice.note"), /repaired in memory/);

  folder.write("headless.holz", folder.read("t.holz").fill(0, 0, 512));
  await tab.open(folder.path("headless.holz"));
  assert.match(await tab.text(".notice.note"), /repaired in memory/);
  assert.match(await tab.check(), /3 files checked, and all can be read whole/);
});

pageTest("a damaged file is never saved, and a zip without it says so", async (tab, folder) => {
  damage(folder, "--recovery 0");
  await tab.open(folder.path("bad.holz"));
  assert.match(await tab.check(), /1 of 3 files cannot be read whole\s+t\/b: block \d+ is damaged/);

  const zip = await tab.save();
  assert.equal(zip.name, "t-incomplete.zip");
  assert.match(await tab.text(".notice.loss"), /t-incomplete.zip lacks something\s+t\/b: block/);
  const { "MISSING.txt": _, ...saved } = members(zip.path);
  assert.deepEqual(saved, folder.unpacked("t.holz t/a t/c"));
  assert.match(folder.sh(`unzip -p '${zip.path}' MISSING.txt`), /incomplete.\s+t\/b: block/);

  await tab.row("b").click();
  await tab.page.getByText(/No preview: t\/b: block/).waitFor();
  await assert.rejects(tab.save(), /b was not saved/);
  await tab.row("c").click();
  folder.assertSame(await tab.save(), "t/c");
  assert.deepEqual(tab.downloads, ["t-incomplete.zip", "c"]);
});

pageTest("a zip of an archive that has lost names does not pass for whole", async (tab, folder) => {
  damage(folder, "--recovery 0");
  folder.write("cut.holz", folder.read("t.holz").subarray(0, 100_000));
  await tab.open(folder.path("cut.holz"));
  assert.match(await tab.text(".notice.archive"), /damaged or incomplete.*cut short/s);
  const zip = await tab.saveAll();
  assert.equal(zip.name, "cut-incomplete.zip");
  const { "MISSING.txt": _, ...saved } = members(zip.path);
  assert.deepEqual(saved, folder.unpacked("t.holz t/a"));
});

pageTest("a file that changes while it is open is not called damaged", async (tab, folder) => {
  folder.write("a", noise("a", 1 << 20));
  folder.sh("holzar pack -0 a");
  await tab.open(folder.path("a.holz"));
  folder.sh("truncate -s 1000 a.holz; touch -d 2001-01-01 a.holz");
  await assert.rejects(tab.save(), /the file has changed/);
});

pageTest(
  "a newer archive is called newer, and a file that is none is called that",
  async (tab, folder) => {
    // The signature; the format's version, 2; no features and the id 0; the checksum.
    folder.write("newer", Buffer.from(`89484f4c5a0d0a1a0200${"00".repeat(12)}fcb83e78`, "hex"));
    assert.match(folder.sh("! holzar list newer"), /made by a newer holzar/);
    await tab.open(folder.path("newer"));
    assert.match(
      await tab.text(".notice"),
      /made by a newer holzar \(format version 2\)\s+The archive is not damaged/,
    );

    for (const [name, content] of Object.entries({
      noise: noise("", 50_000),
      text: "Buy wood.",
      empty: "",
    })) {
      folder.write(name, content);
      await tab.open(folder.path(name));
      assert.match(
        await tab.text(".notice"),
        RegExp(`^Cannot open ${name}\\s+not a holzar archive`),
      );
      assert.ok(await tab.page.getByText("Choose an archive").isVisible());
    }
  },
);
