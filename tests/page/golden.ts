// Every byte that the page saves is held against what the command unpacks.

import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { members, noise, pageTest, TESTS } from "./kit.ts";

const GOLDEN = join(TESTS, "format/golden");
/** The single files in the clear among the golden archives of holzar 1.2, as seen from `GOLDEN`. */
const THIRD_RELEASE = ["media", "announced", "indexed", "signed", "signed-pruned"].map(
  (name) => `../../releases/1.2/${name}.holz`,
);

pageTest(
  "each snapshot of each golden archive comes out as from the command",
  async (tab, folder) => {
    const names = readdirSync(GOLDEN, { recursive: true, encoding: "utf8" });
    const archives = names.filter((name) => name.endsWith(".holz"));
    assert.ok(archives.length >= 38 && archives.includes("1.1/snapshots.holz"));
    for (const name of [...archives, ...THIRD_RELEASE]) {
      const path = join(GOLDEN, name);
      await tab.open(path);
      assert.equal(await tab.text(".notice"), "", name);
      const lines = folder.sh(`holzar snapshots '${path}' --json`).trim().split("\n");
      for (const { number } of lines.map((line) => JSON.parse(line))) {
        if (lines.length > 1) await tab.showSnapshot(number);
        const zip = await tab.saveAll();
        const { "MISSING.txt": missing, ...saved } = members(zip.path);
        assert.deepEqual(saved, folder.unpacked(`'${path}' --snapshot ${number}`), name);
        // Zip cannot hold the pipe and the devices of that one.
        assert.equal(missing !== undefined, name === "entries.holz", name);
        assert.equal(zip.name.endsWith("-incomplete.zip"), name === "entries.holz", name);
      }
    }
  },
);

pageTest("single files keep their holes and zeros, and may be empty", async (tab, folder) => {
  const path = join(GOLDEN, "entries.holz");
  await tab.open(path);
  await tab.row("data").click();
  for (const name of ["sparse", "zeros", "empty", "hard link", "pages with a preface"]) {
    folder.sh(`holzar cat '${path}' 't/data/${name}' >expected`);
    await tab.row(name).click();
    folder.assertSame(await tab.save(), "expected");
  }
  await tab.page.locator("#crumbs button").last().click();
  const zip = await tab.save();
  assert.equal(zip.name, "data.zip");
  assert.deepEqual(members(zip.path), folder.unpacked(`'${path}' t/data --strip-components 1`));
});

/** 16-bit samples of a tone with a little noise, as a WAV file. */
function sound(): Buffer {
  const wav = Buffer.from("RIFF____WAVEfmt ".padEnd(36, "_").concat("data").padEnd(100_044));
  wav.writeUInt32LE(wav.length - 8, 4);
  // The length of the format; PCM, one channel; the rate; bytes a second; bytes and bits a sample.
  for (const [index, word] of [16, 0x1_0001, 44_100, 88_200, 0x10_0002].entries()) {
    wav.writeUInt32LE(word, 16 + 4 * index);
  }
  wav.writeUInt32LE(wav.length - 44, 40);
  for (const [index, byte] of noise("sound", 50_000).entries()) {
    wav.writeInt16LE(Math.round(9000 * Math.sin(index / 9)) + (byte % 16), 44 + 2 * index);
  }
  return wav;
}

/** Small random weights, as a safetensors file. */
function tensor(): Buffer {
  const weights = Float32Array.from(
    new Int16Array(Uint8Array.from(noise("weights", 200_000)).buffer),
    (n) => n / 1e6,
  );
  const shape = { dtype: "F32", shape: [weights.length], data_offsets: [0, weights.byteLength] };
  const [length, header] = [Buffer.alloc(8), JSON.stringify({ w: shape }).padEnd(120)];
  length.writeUInt32LE(header.length);
  return Buffer.concat([length, Buffer.from(header), Buffer.from(weights.buffer)]);
}

pageTest("media come back from their transforms, and pictures show", async (tab, folder) => {
  folder.write("t/a.jpg", await tab.page.screenshot({ type: "jpeg", quality: 90 }));
  folder.write("t/a.png", await tab.page.screenshot({ type: "png" }));
  folder.write("t/a.wav", sound());
  folder.write("t/a.safetensors", tensor());
  const listed = folder.sh("holzar pack -q -3 --recompress t; holzar list --json t.holz");
  for (const name of ["jpeg", "png", "sound", "tensor"])
    assert.match(listed, RegExp(`"transform":"${name}"`));
  await tab.open(folder.path("t.holz"));
  for (const name of ["a.wav", "a.safetensors", "a.jpg", "a.png"]) {
    await tab.row(name).click();
    folder.assertSame(await tab.save(), `t/${name}`);
  }
  const picture = tab.page.getByRole("img", { name: "a.png" });
  assert.equal(await picture.evaluate((img: HTMLImageElement) => img.naturalWidth), 1280);
});
