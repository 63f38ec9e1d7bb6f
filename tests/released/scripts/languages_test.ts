import { deepEqual, equal, match } from "../support/assert.ts";
import { contains, hasFields } from "../support/checks.ts";
import { resultOf, section, serve } from "../support/client.ts";
import { fixture } from "../support/project.ts";
import { DB, READWRITE, SHOP } from "../support/samples.ts";

Deno.test("libraries, further globals, keep and Python", async (t) => {
  await using cmx = await serve({
    executor: { languages: ["typescript", "python"], startupMs: 150_000 },
    domains: [DB, { name: "lib", adapter: "scripts", source: "saved", auth: READWRITE }],
  }, {
    "shop.db": SHOP,
    "saved/add-fee.py": Deno.readTextFileSync(fixture("formats/scripts_v1/add-fee.py")),
  });
  const python = async (code) => resultOf((await cmx.call("cmx_execute", { code, language: "python" })).text);

  await t.step("TypeScript", async () => {
    for (const name of ["lodash", "date-fns", "papaparse", "mathjs", "jstat", "uuid", "validator", "yaml"]) {
      equal(await cmx.value(`import * as all from "${name}"; Boolean(all && require("${name}"))`), true);
    }
    const globals =
      "[Buffer, AbortController, performance.now, crypto.getRandomValues, crypto.subtle.digest]";
    deepEqual(await cmx.value(`${globals}.map((each) => typeof each)`), Array(5).fill("function"));
    contains(await cmx.value("Object.keys(sdk.db)"), "queryUsers");
    const [recall] = /recall\("\w+"\)/.exec(section((await cmx.execute("keep([7])")).text, "Note"));
    deepEqual(await cmx.value(recall), [7]);
  });

  await t.step("Python", async () => {
    const calls =
      "[await sdk.db.queryUsers(id=1), await sdk.db.query_users(id=1), await sdk.db.queryUsers({'id': 1})]";
    deepEqual(await python(`[rows[0]['id'] for rows in ${calls}]`), [1, 1, 1]);
    equal(
      await python("try:\n  await sdk.db.nope()\nexcept Exception as error:\n  return error.code"),
      "UNKNOWN_METHOD",
    );
  });

  await t.step("saved Python script v1 is read and written", async () => {
    equal(await cmx.value("sdk.lib.addFee({ price: 100 })"), 105);
    hasFields(await cmx.value("sdk.lib.get({ name: 'add-fee' })"), {
      description: "Add a fee to a price.\n# }",
      inputSchema: { required: ["price"] },
    });
    await cmx.value("sdk.lib.save({ name: 'one', description: 'One.', language: 'python', code: '1' })");
    match(cmx.project.read("saved/one.py"), /^# codemode-x script v1\n# \{\n(#.*\n)+# \}\n1\n$/);
  });
});
