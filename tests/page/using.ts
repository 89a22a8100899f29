// Finding one's way: by keyboard, on a phone, in a long list, and out of a long job.

import assert from "node:assert/strict";
import { join } from "node:path";
import { type Folder, members, noise, pageTest, TESTS } from "./kit.ts";

function notes(folder: Folder): void {
  folder.write("t/notes/monday.txt", "Buy wood.\n".repeat(50));
  folder.write("t/notes/tuesday.txt", "Burn it.\n");
  folder.write("t/noise.bin", noise("", 5000));
  folder.sh("holzar add t.holz t; echo Sweep. >t/notes/tuesday.txt; holzar add t.holz t");
}

pageTest("the keyboard alone browses, previews, steps, searches and saves", async (tab, folder) => {
  notes(folder);
  await tab.open(folder.path("t.holz"));
  const { keyboard } = tab.page;
  for (const key of ["ArrowDown", "Enter", "End"]) await keyboard.press(key);
  await tab.page.getByText("Sweep.").waitFor();
  await keyboard.press("[");
  await tab.page.getByText("Burn it.").waitFor();
  await keyboard.press("ArrowLeft");
  assert.deepEqual(await tab.names(), ["notes", "noise.bin"]);
  assert.equal(await tab.text('[aria-selected="true"] bdi'), "notes");
  await keyboard.type("/MON .txt\n");
  assert.deepEqual(await tab.names(), ["monday.txt"]);
  folder.assertSame(await tab.save(() => keyboard.press("s")), "t/notes/monday.txt");
});

pageTest(
  "a dropped archive shows the command's figures, and a dot leads to its file",
  async (tab, folder) => {
    notes(folder);
    const dataTransfer = await tab.page.evaluateHandle(
      (bytes) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([Uint8Array.from(bytes)], "t.holz"));
        return transfer;
      },
      [...folder.read("t.holz")],
    );
    await tab.page.dispatchEvent("body", "drop", { dataTransfer });
    await tab.row("noise.bin").click();
    const { entropy, size, coded_size } = JSON.parse(
      folder.sh("holzar list --json t.holz t/noise.bin"),
    );
    const figures = `Ratio\\s+${(size / coded_size).toFixed(2)}×\\s+Entropy\\s+${entropy.toFixed(2)}`;
    assert.match(await tab.text("#facts"), RegExp(figures));

    const ring = await tab.page.locator("#ring").boundingBox();
    assert.ok(ring);
    await tab.row("notes").click();
    await tab.page.keyboard.press("ArrowLeft");
    await tab.page.mouse.click(ring.x + ring.width / 2, ring.y + ring.height / 2);
    assert.equal(await tab.text("#name"), "noise.bin");
  },
);

pageTest(
  "a phone in the dark has room for all of it",
  async (tab, folder) => {
    notes(folder);
    await tab.open(folder.path("t.holz"));
    const overflow = () => tab.page.evaluate(() => document.documentElement.scrollWidth - 360);
    await tab.row("notes").tap();
    assert.equal(await overflow(), 0);
    await tab.row("tuesday.txt").tap();
    await tab.page.getByText("Sweep.").waitFor();
    assert.equal(await overflow(), 0);
    folder.assertSame(await tab.save(), "t/notes/tuesday.txt");
    await tab.page.getByLabel("Back to the files").tap();
    await tab.row("monday.txt").waitFor();
    assert.match(
      await tab.page.evaluate(() => getComputedStyle(document.body).backgroundColor),
      /^rgb\(\d\d, \d\d, \d\d\)/,
    );
  },
  { viewport: { width: 360, height: 700 }, isMobile: true, hasTouch: true, colorScheme: "dark" },
);

/** A tar member with this `name` and a short `content`. */
function member(name: string, content: string): Buffer {
  const block = Buffer.alloc(content ? 1024 : 512);
  const fields = {
    0: name,
    100: "644",
    108: "0",
    116: "0",
    124: content.length.toString(8),
    136: "0",
    148: " ".repeat(8),
    156: "0",
  };
  for (const [at, text] of Object.entries(fields)) block.write(text, Number(at));
  block.write(`${block.reduce((sum, byte) => sum + byte).toString(8)}\0`, 148);
  if (content) block.write(content, 512);
  return block;
}

pageTest(
  "100,000 entries in one folder are listed, searched and saved from",
  async (tab, folder) => {
    const all = Array.from({ length: 100_000 }, (_, n) =>
      member(`t/${n}`, n % 100 === 99 ? `file ${n}` : ""),
    );
    folder.write("t.tar", Buffer.concat([...all, Buffer.alloc(1024)]));
    folder.sh(
      "holzar pack -0 --from-tar t.tar; printf 'file 99999' >last; printf 'file 54399' >found",
    );
    await tab.open(folder.path("t.holz"));
    assert.equal(await tab.text("#count"), "100,000 items");
    await tab.page.keyboard.press("End");
    assert.ok((await tab.names()).length < 60);
    await tab.row("99999").waitFor();
    folder.assertSame(await tab.save(), "last");
    await tab.page.getByRole("searchbox").fill("5439");
    assert.equal(await tab.text("#count"), "20 matches");
    await tab.row("54399").click();
    folder.assertSame(await tab.save(), "found");
    assert.match(await tab.check(), /100,000 files checked, and all/);
  },
);

pageTest(
  "a long job shows its progress, and after cancelling it the archive still works",
  async (tab, folder) => {
    const key = join(TESTS, "encryption/golden/age");
    folder.write("t/small", "Buy wood.");
    folder.sh(`truncate -s 1T t/huge; holzar pack t -R '${key}.pub'`);
    await tab.open(folder.path("t.holz"));
    await tab.unlock({ keyFile: `${key}.key` });
    await tab.page.getByRole("button", { name: "Save as zip" }).click();
    await tab.page.locator("#progress[value]").waitFor();
    await tab.page.getByRole("button", { name: "Cancel" }).click();
    await tab.row("small").click();
    folder.assertSame(await tab.save(), "t/small");
    assert.deepEqual([tab.downloads, await tab.text(".notice")], [["small"], ""]);
  },
);

pageTest("a file too long to wait in memory goes into a zip whole", async (tab, folder) => {
  folder.write("t/long", noise("", 100_000));
  folder.sh("truncate -s 65M t/long; echo end >>t/long; holzar pack -0 t");
  await tab.open(folder.path("t.holz"));
  assert.deepEqual(members((await tab.save()).path), folder.unpacked("t.holz"));
  await tab.row("long").click();
  folder.assertSame(await tab.save(), "t/long");
});
