// Globs, patterns and replacements mean what the shell, grep and sed take them to mean, or the reply says otherwise.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { beforeEachStep } from "../../support/project.ts";
import { shellIn, workspace } from "./support.ts";

Deno.test("a workspace's patterns", async (t) => {
  await using cmx = await serve({ domains: [workspace("fs", "w")] });
  const { project } = cmx;
  const sh = shellIn(project.path("w"));
  const call = (method, args) => cmx.noted(`sdk.fs.${method}(${JSON.stringify(args)})`);
  const pathsOf = (found) => found.map(({ path }) => path);
  await cmx.search("");
  beforeEachStep(t, () => project.empty("w"));

  await t.step("a glob matches what it matches in the shell", async () => {
    await sh(
      "touch _keep.txt a1.txt b2.txt 'c (1).txt' app.js app.min.js; mkdir vendor lib; touch vendor/v.txt lib/l.txt",
    );
    for (const pattern of ["[!_]*.txt", "[^a]*.*", "[a-b][!1]*", "!(*.min).js", "!(vendor)/*", "*[()]*"]) {
      const inShell = await sh(`shopt -s extglob\nls -d ${pattern.replace("[()]", "[\\(\\)]")}`);
      deepEqual(await call("glob", { pattern }), { value: inShell.trim().split("\n"), note: "" });
    }
  });

  await t.step("a glob that applies only at the top says so, if that leaves a file out", async () => {
    await sh("mkdir -p lib/gen; echo x | tee a.js lib/b.js lib/gen/c.md");
    const top = await call("grep", { pattern: "x", glob: "*.js" });
    deepEqual(pathsOf(top.value), ["a.js"]);
    match(top.note, /"\*\.js" does not apply to "lib\/b\.js"; "\*\*\/\*\.js" would/);
    match((await call("grep", { pattern: "x", glob: "!gen/" })).note, /"!\*\*\/gen\/" would/);
    match((await call("grep", { pattern: "x", glob: "!lib" })).note, /use "!lib\/\*\*"/);
    deepEqual(await call("grep", { pattern: "x", glob: "!lib/" }), { value: top.value, note: "" });
  });

  await t.step("a link does not undo an exclusion, and a linked folder is not taken for empty", async () => {
    await sh("mkdir vendor; echo x > vendor/v.js; ln -s vendor/v.js link.js; ln -s vendor dl");
    equal((await call("replace", { pattern: "x", replacement: "y", glob: "!vendor/**" })).value.total, 0);
    match((await call("glob", { pattern: "dl/*" })).note, /does not enter the symlink "dl"; use "vendor"/);
  });

  await t.step("grep says when it cuts a line, or passes over the file that was named", async () => {
    await sh("printf '%0400d needle\\n' 0 > long; printf 'needle\\0' > nul");
    match(
      (await call("grep", { pattern: "needle" })).note,
      /^fs\.grep: Lines of over 300 characters are cut[^\n]*$/,
    );
    match((await call("grep", { pattern: "needle", path: "nul" })).note, /"nul" has NUL bytes/);
  });

  await t.step(
    "a pattern in another dialect gets a note, and one that means its escape does not",
    async () => {
      await sh("echo 'a b|c é_' > f");
      for (const pattern of ["a[[:space:]]", "x\\|a", "\\<a", "\\Aa"]) {
        match((await call("grep", { pattern })).note, /Patterns are JavaScript's/);
      }
      for (const pattern of ["b\\|c", "[\\p{L}\\-\\_]{2}"]) {
        deepEqual(await call("grep", { pattern }), {
          value: [{ path: "f", line: 1, text: "a b|c é_" }],
          note: "",
        });
      }
    },
  );

  await t.step("a replace says what CRLF has done to it", async () => {
    await sh("printf 'a\\r\\nb\\r\\n' > f");
    match((await call("replace", { pattern: "a\nb", replacement: "" })).note, /has CRLF line endings/);
    match(
      (await call("replace", { pattern: "a[^\\n]*", replacement: "c", regex: true })).note,
      /both CRLF and LF/,
    );
  });

  await t.step("a group that is named as in sed or Python is not written as text", async () => {
    await sh("echo 'ann lee' > f");
    for (const replacement of ["\\2 \\1", "\\g<1>", "${1}"]) {
      const args = JSON.stringify({ pattern: "(\\w+) (\\w+)", replacement, regex: true });
      await cmx.fails(`sdk.fs.replace(${args})`, "INVALID_ARGUMENTS", /Write \$1/);
    }
    await call("replace", { pattern: "(an+)", replacement: "C:\\2024", regex: true });
    match((await call("replace", { pattern: "lee", replacement: "$0", regex: true })).note, /\$& stands for/);
    equal(project.read("w/f"), "C:\\2024 $0\n");
  });

  await t.step(
    "a replace leaves .git alone unless it is named, and says if its path is undefined",
    async () => {
      await sh("mkdir .git; echo master | tee .git/HEAD README");
      const { value, note } = await cmx.noted(
        'sdk.fs.replace({ pattern: "master", replacement: "main", path: undefined })',
      );
      deepEqual(pathsOf(value.files), ["README"]);
      match(note, /"path" is undefined, so it does not limit[^]*Matches in \.git were left alone/);
      equal((await call("replace", { pattern: "master", replacement: "main", path: ".git" })).value.total, 1);
    },
  );
});

Deno.test("a masked value in a workspace", async (t) => {
  const person = {
    phone: "+1 (555) 010-2000",
    name: "A$&P",
    address: "12 Acacia Avenue\nLittle Whinging GU1 1AA\n         \nUnited Kingdom",
  };
  await using cmx = await serve({ domains: [{ ...workspace("fs", "w"), mask: Object.keys(person) }] }, {
    "w/person.json": person,
  });
  const { phone, name, address } = await cmx.value('sdk.fs.readJson({ path: "person.json" })');

  await t.step("is text in a regular expression and in its replacement", async () => {
    cmx.project.write("w/list", `${person.phone},x\n`);
    equal((await cmx.value(`sdk.fs.grep({ path: "list", pattern: "^${phone}," })`)).length, 1);
    await cmx.value(
      `sdk.fs.replace({ path: "list", regex: true, pattern: "${phone}", replacement: "$&:${name}" })`,
    );
    equal(cmx.project.read("w/list"), `${person.phone}:A$&P,x\n`);
    const error = await cmx.fails(`sdk.fs.grep({ pattern: "${phone}(" })`, "INVALID_ARGUMENTS");
    equal(error.includes("555"), false, error);
  });

  await t.step("is masked line by line too", async () => {
    const lines = await cmx.value(`await sdk.fs.writeFile({ path: "label", content: "${address}" });
      return (await sdk.fs.grep({ path: "label", pattern: "." })).map(({ text }) => text).join()`);
    match(lines, /^MASKED_\w+,MASKED_\w+, +,United Kingdom$/);
  });

  await t.step("is not stored cut short inside longer text", async () => {
    for (const end of ['10) + " 00:00"', '7) + "-01"']) {
      const cut = `sdk.fs.writeFile({ path: "cut", content: "${phone}".slice(0, ${end} })`;
      await cmx.fails(cut, "INVALID_ARGUMENTS", /cut short/);
    }
    await cmx.value(
      'sdk.fs.writeFile({ path: "code", content: "MASKED_FIELDS, MASKED_*, EXPORT_MASKED_2026" })',
    );
  });
});
