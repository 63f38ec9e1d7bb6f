import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { connect, OWN_PROCESS, serve } from "../../support/client.ts";
import { beforeEachStep, eventually, fixture, projectWith, READWRITE, utf16 } from "../../support/project.ts";

const WORKSPACE = { name: "fs", adapter: "workspace", source: "space", auth: READWRITE };

Deno.test("workspace", async (t) => {
  await using cmx = await serve({
    domains: [WORKSPACE],
    // A pattern's limit is in processor time, which a busy machine can take half a minute to give.
    executor: { maxMessageBytes: 100_000, maxWorkspaceBytes: 250_000, timeout: 55_000 },
  }, { "outside/secret.txt": "hush" });
  const { project } = cmx;
  beforeEachStep(t, () => project.empty("space"));

  await t.step("files are written, read, listed, moved and removed", async () => {
    deepEqual(
      await cmx.value(`await sdk.fs.writeFile({ path: "a/b c.txt", content: "one\\r\\n" });
        await Promise.all(["two", "three"].map((content) => sdk.fs.appendFile({ path: "a/b c.txt", content })));
        await sdk.fs.writeJson({ path: "tmp.json", value: { n: [1] } });
        await sdk.fs.move({ from: "tmp.json", to: "d/data.json" });
        return [await sdk.fs.readFile({ path: "./a/../a/b c.txt" }), await sdk.fs.readJson({ path: "d/data.json" }), await sdk.fs.list({ path: "a" }),
          await sdk.fs.glob({ pattern: "**/*.json" }), await sdk.fs.grep({ pattern: "^TWO", ignoreCase: true }), await sdk.fs.stat({ path: "tmp.json" })]`),
      ["one\r\ntwothree", { n: [1] }, [{ path: "a/b c.txt", type: "file", size: 13 }], ["d/data.json"], [{
        path: "a/b c.txt",
        line: 2,
        text: "twothree",
      }], null],
    );
    await cmx.fails(
      "sdk.fs.move({ from: 'd/data.json', to: 'a/b c.txt' })",
      "INVALID_ARGUMENTS",
      /overwrite: true/,
    );
    await cmx.fails("sdk.fs.remove({ path: 'a' })", "INVALID_ARGUMENTS", /recursive: true/);
    await cmx.fails("sdk.fs.remove({ path: '.', recursive: true })", "INVALID_ARGUMENTS");
    ok(
      !(await cmx.fails("sdk.fs.readFile({ path: 'nope' })", "UPSTREAM_ERROR", /No such file.*'nope'/))
        .includes(project.dir),
    );
    deepEqual(
      await cmx.value(
        "for (const path of ['a', 'd']) await sdk.fs.remove({ path, recursive: true }); sdk.fs.list()",
      ),
      [],
    );
  });

  await t.step("an anchor in replace sees a CRLF as one line break", async () => {
    const edits = [
      ["^", "> ", "> a\r\n> b"],
      ["$", ";", "a;\r\nb;"],
      ["z*", "-", "-a-\r\n-b-"],
      ["^\\s*", "> ", "> a\r\n> b"],
      ["\\r$", "", "a\nb"],
      [
        "[^a\\s]",
        "x",
        "a\r\nx",
      ],
    ];
    for (const [pattern, replacement, expected] of edits) {
      project.write("space/crlf.txt", "a\r\nb");
      await cmx.value(`sdk.fs.replace(${JSON.stringify({ pattern, replacement, regex: true })})`);
      equal(project.read("space/crlf.txt"), expected, pattern);
    }
  });

  await t.step("a file's last line break starts no further line", async () => {
    project.write("space/two\nlines.txt", "a\n\nb\n");
    deepEqual(await cmx.value("(await sdk.fs.grep({ pattern: '^$' })).map(({ line }) => line)"), [2]);
    await cmx.value("sdk.fs.replace({ pattern: '^', replacement: '>', regex: true })");
    equal(project.read("space/two\nlines.txt"), ">a\n>\n>b\n");
  });

  await t.step("a pattern never matches half of a character", async () => {
    project.write("space/a.txt", "é😀🎉");
    const replacing = (pattern) =>
      `sdk.fs.replace(${JSON.stringify({ pattern, replacement: "-", regex: true })})`;
    await cmx.value(replacing("[😁🎉]|\\p{L}"));
    await cmx.fails(replacing("^.."), "INVALID_ARGUMENTS", /half of a character/);
    equal(project.read("space/a.txt"), "-😀-");
  });

  await t.step("a glob finds a folder with brackets in its name, and still has groups", async () => {
    for (const folder of ["(shop)", "shop", "a", "b"]) project.write(`space/${folder}/page.ts`, "");
    deepEqual(await cmx.value("sdk.fs.glob({ pattern: '(shop)/*' })"), ["(shop)/page.ts"]);
    deepEqual(await cmx.value("sdk.fs.glob({ pattern: '(a|b)/*' })"), ["a/page.ts", "b/page.ts"]);
    project.write("space/[...rest]/page.ts", "");
    deepEqual(await cmx.value("sdk.fs.glob({ pattern: '[...rest]/*' })"), ["[...rest]/page.ts"]);
  });

  await t.step("a glob with ! leaves files out, whether it starts at the workspace or at path", async () => {
    for (const folder of ["blog", "(shop)"]) project.write(`space/app/${folder}/page.ts`, "old");
    const found = (glob) =>
      cmx.value(
        `(await sdk.fs.grep({ pattern: "old", path: "app", glob: "${glob}" })).map(({ path }) => path)`,
      );
    deepEqual(await found("!blog/**"), ["app/(shop)/page.ts"]);
    deepEqual(await found("!app/(shop)/**"), ["app/blog/page.ts"]);
  });

  await t.step("readJson says when it has made strings of integers", async () => {
    project.write("space/id.json", '{ "id": 1234567890123456789 }');
    project.write("space/text.json", '{ "id": "1234567890123456789" }');
    match((await cmx.noted("sdk.fs.readJson({ path: 'id.json' })")).note, /beyond 2\^53/);
    equal((await cmx.noted("sdk.fs.readJson({ path: 'text.json' })")).note, "");
  });

  await t.step("a changed file keeps its owner, and a note names a hard link that is parted", async () => {
    const path = project.path("space/one");
    project.write("space/one", "old");
    if (Deno.uid() === 0) Deno.chownSync(path, 1234, 1234);
    Deno.linkSync(path, project.path("space/two"));
    const { uid, gid } = Deno.statSync(path);
    match((await cmx.noted("sdk.fs.appendFile({ path: 'one', content: '!' })")).note, /hard links/);
    deepEqual([Deno.statSync(path).uid, Deno.statSync(path).gid], [uid, gid]);
  });

  await t.step("nothing outside can be reached", async () => {
    Deno.symlinkSync(project.path("outside"), project.path("space/door"));
    Deno.symlinkSync(project.path("outside/new.txt"), project.path("space/dangling"));
    for (
      const path of [
        "../../outside/secret.txt",
        "a/../../x",
        "..\\x",
        project.path("outside/secret.txt"),
        "C:\\x",
        "door/secret.txt",
        "door/new/x",
        "dangling",
        ".cmx-journal.json",
      ]
    ) {
      for (
        const call of [
          "readFile({ path })",
          "writeFile({ path, content: 'x' })",
          "remove({ path })",
          "move({ from: path, to: 'in' })",
          "grep({ path, pattern: 'h' })",
        ]
      ) {
        await cmx.fails(`const path = ${JSON.stringify(path)}; sdk.fs.${call}`, "FORBIDDEN");
      }
    }
    await cmx.fails("sdk.fs.glob({ pattern: '../**' })", "FORBIDDEN");
    deepEqual(
      await cmx.value(
        "[await sdk.fs.list({ recursive: true }), await sdk.fs.glob({ pattern: 'door/*' }), await sdk.fs.grep({ pattern: 'hush' })]",
      ),
      [[], [], []],
    );
    deepEqual([[...Deno.readDirSync(project.path("outside"))].length, project.read("outside/secret.txt")], [
      1,
      "hush",
    ]);
  });

  await t.step("replace has a dry run, and keeps each file's encoding", async () => {
    project.write("space/x.txt", "\ufeffa.b a.b axb\r\n");
    project.write("space/y.txt", utf16("a.b"));
    const replace = (rest) => cmx.value(`sdk.fs.replace({ pattern: "a.b", replacement: "$&!", ${rest} })`);
    deepEqual(await replace("dryRun: true"), {
      files: [{ path: "x.txt", count: 2 }, { path: "y.txt", count: 1 }],
      total: 3,
      dryRun: true,
    });
    equal((await replace("")).total, 3);
    deepEqual([project.read("space/x.txt"), Deno.readFileSync(project.path("space/y.txt"))], [
      "\ufeff$&! $&! axb\r\n",
      utf16("$&!"),
    ]);
    await replace("regex: true, glob: 'x.*'");
    match(project.read("space/x.txt"), /axb!/);
  });

  await t.step("sizes are limited, and a replace that breaks a limit changes nothing", async () => {
    await cmx.value(
      "await sdk.fs.writeFile({ path: 'a.txt', content: 'q' }); await sdk.fs.writeFile({ path: 'z.txt', content: 'q'.repeat(90_000) })",
    );
    await cmx.fails("sdk.fs.replace({ pattern: 'q', replacement: 'qq' })", "LIMIT_EXCEEDED", /z\.txt/);
    equal(project.read("space/a.txt"), "q");
    await cmx.fails(
      "sdk.fs.appendFile({ path: 'z.txt', content: 'q'.repeat(20_000) })",
      "LIMIT_EXCEEDED",
      /maxMessageBytes/,
    );
    await cmx.fails(
      "for (const path of 'bcd') await sdk.fs.writeFile({ path, content: 'q'.repeat(90_000) })",
      "LIMIT_EXCEEDED",
      /maxWorkspaceBytes/,
    );
  });

  await t.step("no pattern stalls the server", async () => {
    project.write("space/a.txt", "q");
    project.write("space/z.txt", "q".repeat(90_000));
    let over = false;
    const slow = cmx.fails("sdk.fs.grep({ pattern: '(q+)+!' })", "LIMIT_EXCEEDED", /pattern took/).finally(
      () => over = true,
    );
    equal(
      await cmx.value(
        "await new Promise((resolve) => setTimeout(resolve, 200)); sdk.fs.readFile({ path: 'a.txt' })",
      ),
      "q",
    );
    ok(!over);
    await slow;
  });
});

Deno.test("a v1 journal left by a crash is finished at start", async () => {
  const stored = fixture("../released/fixtures/formats/workspace_v1");
  const files = Array.from(
    Deno.readDirSync(stored),
    ({ name }) => [`space/${name}`, Deno.readFileSync(`${stored}/${name}`)],
  );
  await using cmx = await serve({ domains: [WORKSPACE] }, Object.fromEntries(files));
  deepEqual(await cmx.value("Promise.all(['a.txt', 'b.txt'].map((path) => sdk.fs.readFile({ path })))"), [
    "new",
    "new",
  ]);
  equal([...Deno.readDirSync(cmx.project.path("space"))].length, 2);
});

Deno.test("killing the server among saves and writes damages no file", async () => {
  const pair = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`space/set/${n}.txt`, "v0"]));
  using project = projectWith({
    domains: [WORKSPACE, { name: "lib", adapter: "scripts", source: "saved", auth: READWRITE }],
  }, pair);
  const writing = `const forever = async (step) => { for (let n = 1;; n++) await step(String(n % 10)) };
    await Promise.all([
      forever((n) => sdk.fs.writeFile({ path: "big.txt", content: n.repeat(1e6) })),
      forever((n) => sdk.fs.replace({ glob: "set/*", pattern: "v.", regex: true, replacement: "v" + n })),
      forever((n) => sdk.lib.save({ name: "big", description: "", overwrite: true, code: "'" + n.repeat(1e5) + "'.length" })),
    ])`;
  for (const delay of [0, 13, 37, 71, undefined]) {
    await using cmx = await connect(project, OWN_PROCESS);
    const versions = await cmx.value(
      "new Set((await sdk.fs.grep({ pattern: 'v', glob: 'set/*' })).map(({ text }) => text))",
    );
    equal(versions.length, 1);
    if (delay !== 0) {
      deepEqual(
        await cmx.value(
          "const text = await sdk.fs.readFile({ path: 'big.txt' }); [text === text[0].repeat(1e6), await sdk.lib.big()]",
        ),
        [true, 1e5],
      );
    }
    if (delay === undefined) break;
    const ended = cmx.execute(writing).catch(() => {});
    await eventually(
      async () =>
        project.read("space/set/0.txt") !== versions[0] &&
        (await cmx.value("(await sdk.lib.list()).length")) === 1,
      "it is writing",
    );
    await new Promise((resolve) => setTimeout(resolve, delay));
    Deno.kill(cmx.pid, "SIGKILL");
    await ended;
  }
});
