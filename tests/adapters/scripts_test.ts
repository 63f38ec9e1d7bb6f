import { deepEqual, equal, match, ok } from "../support/assert.ts";
import { connect, serve } from "../support/client.ts";
import { beforeEachStep, cli, DB, fixture, projectWith, READWRITE, SHOP, utf16 } from "../support/project.ts";

const LIBRARY = { name: "lib", adapter: "scripts", source: "saved", auth: READWRITE };
const save = (name, code, rest) =>
  `sdk.lib.save(${JSON.stringify({ name, description: "A script.", code, ...rest })})`;

Deno.test("a saved script outlives the server, and runs without readwrite", async () => {
  using project = projectWith({ domains: [DB, LIBRARY] }, { "shop.db": SHOP });
  {
    await using cmx = await connect(project);
    const inputSchema = { type: "object", properties: { age: { type: "number" } }, required: ["age"] };
    const saving = save("names_by_age", "(await sdk.db.queryUsers({ age: input.age })).map((u) => u.name)", {
      description: "Contemporaries.",
      inputSchema,
    });
    deepEqual(await cmx.value(`await ${saving}; sdk.lib.namesByAge({ age: 41 })`), ["Bo"]);
  }
  project.write("codemode-x.config.json", {
    sdkName: "test",
    domains: [DB, { ...LIBRARY, auth: undefined }],
  });
  await using cmx = await connect(project);
  match(await cmx.search("contemporaries"), /sdk\.lib\.namesByAge\(params: \{ age: number \}\)/);
  deepEqual(await cmx.value("sdk.lib.namesByAge({ age: 30 })"), ["Ann", "Cy"]);
  await cmx.fails("sdk.lib.namesByAge({})", "INVALID_ARGUMENTS");
  await cmx.fails(save("another", "1"), "FORBIDDEN");
});

Deno.test("saved scripts", async (t) => {
  await using cmx = await serve(
    { domains: [DB, LIBRARY], executor: { maxConcurrentRuns: 1, timeout: 3000 } },
    { "shop.db": SHOP },
  );
  beforeEachStep(t, () => cmx.project.empty("saved"));

  await t.step("saving checks first, and replaces only when told to", async () => {
    await cmx.fails(save("bad", "1;\nconst = 2"), "SYNTAX_ERROR", /line 2 of the saved script/);
    await cmx.fails(save("bad", "sdk.db.queryUser()"), "TYPECHECK_ERROR", /try "db.queryUsers"/);
    for (const name of ["../out", "save", "List", "", "nul"]) {
      await cmx.fails(save(name, "1"), "INVALID_ARGUMENTS");
    }
    await cmx.value(save("one", "1"));
    await cmx.fails(save("One", "2"), "INVALID_ARGUMENTS", /overwrite: true/);
    equal(await cmx.value(`await ${save("one", "3", { overwrite: true })}; sdk.lib.one()`), 3);
    deepEqual(await cmx.value("[await sdk.lib.list(), (await sdk.lib.get({ name: 'one' })).code]"), [[{
      name: "one",
      description: "A script.",
    }], "3"]);
    await cmx.value("sdk.lib.remove({ name: 'one' })");
    deepEqual([...Deno.readDirSync(cmx.project.path("saved"))], []);
  });

  await t.step("nesting needs no second child, and is bounded", async () => {
    await cmx.value(
      save("fan", "input.n ? sum(await Promise.all([1, 2].map(() => sdk.lib.fan({ n: input.n - 1 })))) : 1"),
    );
    equal(await cmx.value("sdk.lib.fan({ n: 4 })"), 16);
    await cmx.value(save("again", "sdk.lib.again()"));
    await cmx.fails("sdk.lib.again()", "LIMIT_EXCEEDED", /maxScriptDepth/);
  });

  await t.step("it has the caller's scopes and deadline, but not its globals", async () => {
    await cmx.value(
      `await ${save("wipe", "sdk.db.rawQuery({ sql: 'DELETE FROM orders' })")}; await ${
        save("spin", "while (true);")
      }; await ${save("peek", "typeof mine")}`,
    );
    await cmx.fails("sdk.lib.wipe()", "FORBIDDEN");
    await cmx.fails("sdk.lib.spin()", "TIMEOUT");
    equal(await cmx.value("globalThis.mine = 1; sdk.lib.peek()"), "undefined");
  });

  await t.step("edits by hand are picked up, and a broken file is reported", async () => {
    cmx.project.write("saved/handmade.ts", utf16("// Count the walruses.\r\nreturn 7;\r\n"));
    cmx.project.write("saved/stale.ts", "return sdk.db.queryGone()");
    cmx.project.write("saved/future.ts", "/* codemode-x script v2\n{}\n*/\n1");
    match(await cmx.search("walruses"), /sdk\.lib\.handmade/);
    cmx.project.write("saved/handmade.ts", "return 88;");
    equal(await cmx.value("sdk.lib.handmade()"), 88);
    ok(!(await cmx.search("", { domain: "lib" })).includes("stale"));
    await cmx.fails("sdk.lib.stale()", "TYPECHECK_ERROR", /queryGone/);
    match(
      (await cli(["test", cmx.project.dir])).stdout,
      /warning: future\.ts: .*format v2[^]*warning: stale\.ts: Cannot call "db.queryGone"/,
    );
  });
});

Deno.test("format v1 is read, and is what is written", async () => {
  const stored = Deno.readTextFileSync(fixture("../released/fixtures/formats/scripts_v1/add-tax.ts"));
  await using cmx = await serve({ domains: [LIBRARY] }, { "saved/add-tax.ts": stored });
  equal(await cmx.value("sdk.lib.addTax({ price: 8 })"), 10);
  equal(
    await cmx.value("(await sdk.lib.get({ name: 'addTax' })).description"),
    "Add tax to a price */ in any currency.",
  );
  await cmx.value("sdk.lib.save({ ...await sdk.lib.get({ name: 'add-tax' }), name: 'copy' })");
  equal(cmx.project.read("saved/copy.ts"), stored);
});

Deno.test("a saved script that does not await its calls gets a note", async () => {
  await using cmx = await serve({ domains: [DB, LIBRARY] }, { "shop.db": SHOP });
  await cmx.value(save("hasty", "[1, 2].forEach(async (id) => await sdk.db.queryUsers({ id })); return 1"));
  match((await cmx.noted("sdk.lib.hasty()")).note, /A saved script ended without waiting for 2 calls/);
});
