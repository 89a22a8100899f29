// What `holzar pack --html` writes.

import assert from "node:assert/strict";
import { members, noise, pageTest, TESTS } from "./kit.ts";

pageTest(
  "a page opens itself, also if it is damaged or dropped on another",
  async (tab, folder) => {
    folder.write("t/noise", noise("", 300_001));
    folder.write("t/note", "Buy wood.");
    folder.sh("holzar pack --html -0 --recovery 5 t -o 'my wood.html'; holzar pack -0 t");
    const expected = folder.unpacked("t.holz");
    await tab.open(folder.path("my wood.html"));
    assert.deepEqual(members((await tab.save()).path), expected);
    await tab.visit(folder.path("my wood.html"));
    assert.equal(await tab.text("h1"), "my wood.html");
    assert.deepEqual(members((await tab.save()).path), expected);
    assert.equal(await tab.text(".notice"), "");

    const page = folder.read("my wood.html");
    page.write("é木\0</plaintext><script>alert(1)</script>", page.length - 200_000);
    folder.write("damaged.html", page);
    await tab.visit(folder.path("damaged.html"));
    assert.deepEqual(members((await tab.save()).path), expected);
    assert.match(await tab.text(".notice.note"), /repaired in memory/);
  },
);

pageTest("an encrypted page asks for its key, and warns of itself", async (tab, folder) => {
  const key = `${TESTS}/encryption/golden/age`;
  folder.write("a", "Buy wood.");
  folder.sh(`holzar pack --html a -R '${key}.pub'`);
  await tab.visit(folder.path("a.holz.html"));
  await tab.page.getByText("Whoever could alter this page").waitFor();
  await tab.unlock({ keyFile: `${key}.key` });
  await tab.row("a").click();
  folder.assertSame(await tab.save(), "a");
});
