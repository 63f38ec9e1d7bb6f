import { deepEqual, equal, ok } from "../support/assert.ts";
import { contains, hasFields, omits } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { READWRITE, utf16 } from "../support/samples.ts";

Deno.test("workspace", async (t) => {
  const space = { adapter: "workspace", source: "space" };
  await using cmx = await serve({
    domains: [{ ...space, name: "fs", auth: READWRITE }, { ...space, name: "ro" }],
  }, {
    "outside.txt": "outside",
    "space/notes/a.md": "Cat\ncat and c.t\n",
    "space/notes/deep/b.txt": "cat\n",
    "space/wide.txt": utf16("old"),
  });
  const { project } = cmx;
  const call = (code) => cmx.value(`sdk.fs.${code}`);
  const byPath = (entries) => entries.toSorted((a, b) => a.path < b.path ? -1 : 1);

  await t.step("writeFile, appendFile and readFile", async () => {
    hasFields(await call("writeFile({ path: 'new/c.txt', content: 'é' })"), { path: "new/c.txt", size: 2 });
    hasFields(await call("appendFile({ path: 'new/c.txt', content: '!' })"), { path: "new/c.txt", size: 3 });
    equal(project.read("space/new/c.txt"), "é!");
    equal(await call("readFile({ path: 'new/c.txt' })"), "é!");
    await cmx.fails("sdk.fs.readFile({ path: 'missing' })", "UPSTREAM_ERROR");
  });

  await t.step("writeJson and readJson", async () => {
    hasFields(await call("writeJson({ path: 'new/d.json', value: { a: [1] } })"), { path: "new/d.json" });
    deepEqual(JSON.parse(project.read("space/new/d.json")), { a: [1] });
    deepEqual(await call("readJson({ path: 'new/d.json' })"), { a: [1] });
  });

  await t.step("list and stat", async () => {
    const file = { path: "notes/a.md", type: "file", size: 16 };
    hasFields(byPath(await call("list({ path: 'notes' })")), [file, { path: "notes/deep", type: "folder" }]);
    contains((await call("list({ recursive: true })")).map(({ path }) => path), "notes/deep/b.txt");
    const stat = await call("stat({ path: 'notes/a.md' })");
    hasFields(stat, file);
    equal(new Date(stat.modified).toISOString(), stat.modified);
    equal(await call("stat({ path: 'missing' })"), null);
  });

  await t.step("glob and grep", async () => {
    deepEqual((await call("glob({ pattern: 'notes/**' })")).sort(), ["notes/a.md", "notes/deep/b.txt"]);
    const inA = { path: "notes/a.md", line: 2, text: "cat and c.t" };
    const inB = { path: "notes/deep/b.txt", line: 1, text: "cat" };
    hasFields(byPath(await call("grep({ pattern: '^c.t' })")), [inA, inB]);
    hasFields(await call("grep({ pattern: 'c.t', regex: false })"), [inA]);
    hasFields(await call("grep({ pattern: 'cat', path: 'notes/deep' })"), [inB]);
    hasFields(await call("grep({ pattern: 'CAT', glob: '**/*.md', ignoreCase: true })"), [{ line: 1 }, inA]);
  });

  await t.step("replace counts with dryRun, and takes plain text unless regex", async () => {
    const counted = await call("replace({ pattern: 'c.t', replacement: 'dog', dryRun: true })");
    hasFields(counted, { files: [{ path: "notes/a.md", count: 1 }], total: 1, dryRun: true });
    equal(project.read("space/notes/a.md"), "Cat\ncat and c.t\n");
    const args = "{ pattern: 'c(a)t', replacement: 'b$1t', regex: true, ignoreCase: true, glob: '**/*.md' }";
    hasFields(await call(`replace(${args})`), { total: 2, dryRun: false });
    equal(project.read("space/notes/a.md"), "bat\nbat and c.t\n");
    equal(project.read("space/notes/deep/b.txt"), "cat\n");
  });

  await t.step("replace keeps a file's encoding", async () => {
    await call("replace({ pattern: 'old', replacement: 'new', path: 'wide.txt' })");
    deepEqual(Deno.readFileSync(project.path("space/wide.txt")), utf16("new"));
  });

  await t.step("move replaces a file only with overwrite", async () => {
    hasFields(await call("move({ from: 'new/c.txt', to: 'new/e.txt' })"), { path: "new/e.txt" });
    await cmx.thrown("sdk.fs.move({ from: 'new/e.txt', to: 'new/d.json' })");
    await call("move({ from: 'new/e.txt', to: 'new/d.json', overwrite: true })");
    deepEqual(project.list("space/new"), ["d.json"]);
    equal(project.read("space/new/d.json"), "é!");
  });

  await t.step("remove takes a full folder only with recursive", async () => {
    await cmx.thrown("sdk.fs.remove({ path: 'new' })");
    hasFields(await call("remove({ path: 'new', recursive: true })"), { path: "new" });
    omits(project.list("space"), "new");
  });

  await t.step("writes need readwrite", async () => {
    await cmx.fails("sdk.ro.writeFile({ path: 'a', content: '' })", "FORBIDDEN");
    equal(await cmx.value("sdk.ro.readFile({ path: 'wide.txt' })"), "new");
  });

  await t.step("no path leads out of the folder, or to a .cmx- name", async () => {
    Deno.symlinkSync(project.path("outside.txt"), project.path("space/link"));
    for (const path of ["../outside.txt", project.path("outside.txt"), "link", ".cmx-journal.json"]) {
      const quoted = JSON.stringify(path);
      ok((await cmx.execute(`sdk.fs.readFile({ path: ${quoted} })`)).isError, path);
      ok((await cmx.execute(`sdk.fs.writeFile({ path: ${quoted}, content: "" })`)).isError, path);
    }
    equal(project.read("outside.txt"), "outside");
  });
});
