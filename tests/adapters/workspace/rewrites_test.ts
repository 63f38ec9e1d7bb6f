// A write changes the file that was meant, keeps what others have put there, and says what it could not keep.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { beforeEachStep, eventually, utf16 } from "../../support/project.ts";
import { shellIn, workspace } from "./support.ts";

const staged = (number) => `.cmx-00000000-0000-4000-8000-00000000000${number}.tmp`;

Deno.test("writing over a workspace's files", async (t) => {
  await using cmx = await serve({ domains: [workspace("fs", "w")] });
  const { project } = cmx;
  const sh = shellIn(project.path("w"));
  await cmx.search("");
  beforeEachStep(t, () => project.empty("w"));

  await t.step("an append keeps the lines of a program that has the file open", async () => {
    using other = Deno.openSync(project.path("w/log"), { append: true, create: true });
    for (const line of ["1", "3"]) {
      await cmx.value(`sdk.fs.appendFile({ path: "log", content: "${line}" })`);
      other.writeSync(new TextEncoder().encode("+"));
    }
    equal(project.read("w/log"), "1+3+");
  });

  await t.step("an append does not reach another hard link", async () => {
    await sh("echo -n old > ../outside; ln ../outside log");
    match((await cmx.noted('sdk.fs.appendFile({ path: "log", content: "+" })')).note, /other hard links/);
    deepEqual([project.read("w/log"), project.read("outside")], ["old+", "old"]);
  });

  await t.step("bytes are written as bytes, and text that is given for base64 gets a note", async () => {
    await cmx.value(`await sdk.fs.writeFile({ path: "f", content: Uint8Array.of(255, 0) });
      await sdk.fs.appendFile({ path: "f", content: Uint8Array.of(1) })`);
    deepEqual([...Deno.readFileSync(project.path("w/f"))], [255, 0, 1]);
    const { note } = await cmx.noted('sdk.fs.writeBytes({ path: "g", content: "Hello world again" })');
    match(note, /looks like plain text/);
  });

  await t.step(
    "a lost byte-order mark, a rounded number and a replaced archive each get a note",
    async () => {
      project.write("w/wide", utf16("a"));
      project.write("w/long.json", '{"sum": 12345678901234567.89}');
      project.write("w/huge.json", "[1e400]");
      project.write(
        "w/plain.json",
        '[0.30000000000000004, 1.500000000000000000000, 1e308, "12345678901234567.89"]',
      );
      const noteOf = async (call) => (await cmx.noted(`sdk.fs.${call}`)).note;
      match(await noteOf('writeFile({ path: "wide", content: "b" })'), /had a byte-order mark/);
      equal(await noteOf('writeFile({ path: "wide", content: "c" })'), "");
      for (const name of ["long", "huge"]) {
        match(
          await noteOf(`readJson({ path: "${name}.json" })`),
          /rounded/,
        );
      }
      equal(/rounded/.test(await noteOf('readJson({ path: "plain.json" })')), false);
      equal(await noteOf('createArchive({ path: "a.zip", sources: ["wide"] })'), "");
      match(await noteOf('createArchive({ path: "a.zip", sources: ["long.json"] })'), /was replaced/);
    },
  );

  await t.step("a path that a method returns leads to the same entry", async () => {
    await sh("mkdir a; touch a/b target 'a\\b'; ln -s target link; ln -s nowhere dangling");
    await cmx.value(`await sdk.fs.remove({ path: (await sdk.fs.stat({ path: "link" })).path });
      await sdk.fs.remove({ path: (await sdk.fs.glob({ pattern: "a?b" }))[0] });
      await sdk.fs.remove({ path: "dangling" })`);
    equal(await sh("find . -mindepth 1 | sort"), "./a\n./a/b\n./target\n");
  });

  await t.step("a move onto a folder says what to do, and a crash's leftovers do not fill one", async () => {
    await sh(`mkdir full left; touch f full/x left/${staged(1)}`);
    await cmx.fails('sdk.fs.move({ from: "f", to: "full" })', "INVALID_ARGUMENTS", /give the whole new path/);
    await cmx.value('sdk.fs.remove({ path: "left" })');
    equal(await sh("ls"), "f\nfull\n");
  });

  await t.step("recovery keeps a file that was edited after the crash, and finishes the others", async () => {
    await sh(
      `echo old | tee a b; echo new | tee ${staged(1)} ${staged(2)}; ln a ${staged(3)}; touch -d @1 a b`,
    );
    const moves = [{ staged: staged(1), path: "a", backup: staged(3) }, { staged: staged(2), path: "b" }];
    project.write("w/.cmx-journal.json", {
      v: 1,
      moves: moves.map((move) => ({ ...move, replaces: "4:1000" })),
    });
    await sh("echo mine > b");
    await cmx.value("sdk.fs.list()");
    equal(await sh("cat a b; ls -A"), "new\nmine\na\nb\n");
    await eventually(() => /Kept .*b out of a change/.test(cmx.stderr), "the user is told");
  });
});
