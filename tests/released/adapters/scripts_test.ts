import { deepEqual, equal } from "../support/assert.ts";
import { contains, eventually, hasFields, omits } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { DB, INTEGER, object, READWRITE, SHOP } from "../support/samples.ts";

const USER_NAME = {
  name: "user-name",
  description: "Find what a customer is called.",
  code: "const [user] = await sdk.db.queryUsers({ id: input.id }); return user.name;",
  inputSchema: object({ id: INTEGER }, ["id"]),
};

Deno.test("scripts", async (t) => {
  const saved = { adapter: "scripts", source: "saved" };
  await using cmx = await serve({
    domains: [DB, { ...saved, name: "lib", auth: READWRITE }, { ...saved, name: "ro" }],
  }, {
    "shop.db": SHOP,
    "saved/shout.ts": "// Say it loudly.\nreturn input.text.toUpperCase();",
    "saved/drop.ts": "return await sdk.db.deleteUsers({ id: 1 });",
    "saved/broken.ts": "const = ;",
  });
  const save = (script) => `sdk.lib.save(${JSON.stringify(script)})`;

  await t.step("save makes a searchable method, whose input is checked", async () => {
    hasFields(await cmx.value(save(USER_NAME)), { method: "sdk.lib.userName" });
    contains(cmx.project.list("saved"), "user-name.ts");
    equal(await cmx.value("sdk.lib.userName({ id: 2 })"), "Bo");
    await cmx.fails("sdk.lib.userName({})", "INVALID_ARGUMENTS", "TYPECHECK_ERROR");
    contains(await cmx.search("customer called", { domain: "lib" }), "sdk.lib.userName", "id: number");
  });

  await t.step("get and list", async () => {
    const { code, ...described } = await cmx.value("sdk.lib.get({ name: 'user-name' })");
    equal(code.trim(), USER_NAME.code);
    hasFields(described, { ...USER_NAME, code: undefined });
    const listed = Object.fromEntries((await cmx.value("sdk.lib.list()")).map((each) => [each.name, each]));
    hasFields(listed["user-name"], { description: USER_NAME.description, error: undefined });
    equal(typeof listed.broken.error, "string");
  });

  await t.step("a script is replaced only with overwrite, and scripts call each other", async () => {
    const changed = { ...USER_NAME, code: "return await sdk.lib.shout({ text: 'no one' });" };
    await cmx.thrown(save(changed));
    equal(await cmx.value("sdk.lib.userName({ id: 2 })"), "Bo");
    await cmx.value(save({ ...changed, overwrite: true }));
    equal(await cmx.value("sdk.lib.userName({ id: 2 })"), "NO ONE");
  });

  await t.step("save checks the syntax and the calls first", async () => {
    await cmx.fails(save({ name: "bad", description: "Bad.", code: "const = ;" }), "SYNTAX_ERROR");
    await cmx.fails(save({ name: "bad", description: "Bad.", code: "sdk.db.nothing()" }), "TYPECHECK_ERROR");
    omits(cmx.project.list("saved"), "bad.ts");
  });

  await t.step("a file with no header is a script, described by its comment", async () => {
    equal(await cmx.value("sdk.ro.shout({ text: 'a' })"), "A");
    hasFields(await cmx.value("sdk.ro.get({ name: 'shout' })"), { description: "Say it loudly." });
  });

  await t.step("save and remove need readwrite, and a script's calls are judged on their own", async () => {
    await cmx.fails("sdk.ro.save({ name: 'a', description: 'A.', code: '1' })", "FORBIDDEN");
    await cmx.fails("sdk.ro.remove({ name: 'shout' })", "FORBIDDEN");
    await cmx.fails("sdk.lib.drop()", "FORBIDDEN");
    deepEqual(cmx.project.sql("shop.db", "SELECT id FROM users WHERE id = 1"), [{ id: 1 }]);
  });

  await t.step("remove", async () => {
    hasFields(await cmx.value("sdk.lib.remove({ name: 'user-name' })"), { removed: "user-name" });
    omits(cmx.project.list("saved"), "user-name.ts");
    await cmx.fails("sdk.lib.userName({ id: 2 })", "UNKNOWN_METHOD");
  });

  await t.step("edits are picked up", async () => {
    cmx.project.write("saved/shout.ts", "return 'edited';");
    await eventually(
      "the edit is seen",
      async () => await cmx.value("sdk.ro.shout({ text: '' })") === "edited",
    );
  });
});
