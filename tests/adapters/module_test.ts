import { deepEqual, equal, match } from "../support/assert.ts";
import { serve } from "../support/client.ts";
import { cli } from "../support/project.ts";

Deno.test("module: a folder of the user's own tools", async () => {
  await using cmx = await serve({ domains: [{ name: "own", adapter: "module", source: "tools" }] }, {
    "tools/greet.ts": `import { z } from "zod";
      import { defineTool } from "codemode-x";
      console.log("at import");
      export default defineTool({
        name: "greet", description: "Greet someone.",
        inputSchema: z.object({ name: z.string().refine((name) => name !== "nobody", "is nobody"), times: z.number().default(2) }),
        outputSchema: z.string(),
        handler({ name, times }): string { console.log("in a call"); process.stdout.write("raw\\n"); return name.repeat(times) },
      });`,
    "tools/node_style.js": `const shout = require("shout"); const { tag } = require("./_shared");
      module.exports = [
        { name: "get_loud", description: "", inputSchema: { type: "object", properties: { text: { type: "string", pattern: "^(a+)+$" } } }, handler: ({ text }) => tag(shout(text)) },
        { name: "oddValues", description: "", handler: () => ({ big: 2n ** 64n, set: new Set([1]) }) },
        { name: "getQuota", handler() { throw { status: 429, message: "quota exceeded" } } },
        { name: "getBare", handler() { throw Object.create(null) } },
        { name: "crash", description: "", handler() { setTimeout(() => { throw new Error("stray") }); throw new Error("boom") } },
      ];`,
    "tools/_shared.js": "exports.tag = (text) => `<${text}>`",
    "node_modules/shout/index.js": "module.exports = (text) => text.toUpperCase()",
    "tools/broken.js": "export default { name: 'x', description: '', handlr() {} }",
    "tools/unparsable.ts": "export default {",
  });
  match(
    await cmx.search("own.greet"),
    /\{ name: string; \/\*\* Default 2\. \*\/ times\?: number \}\): Promise<string>/,
  );
  await cmx.fails("sdk.own.crash()", "UPSTREAM_ERROR", /boom/);
  await cmx.fails("sdk.own.getQuota()", "UPSTREAM_ERROR", /quota exceeded/);
  await cmx.fails("sdk.own.getBare()", "UPSTREAM_ERROR");
  deepEqual(
    await cmx.value(
      "[await sdk.own.greet({ name: 'a' }), await sdk.own.getLoud({ text: 'aa' }), await sdk.own.oddValues()]",
    ),
    ["aa", "<AA>", { big: "18446744073709551616", set: [1] }],
  );
  await cmx.fails("sdk.own.greet({ name: 'nobody' })", "INVALID_ARGUMENTS", /"name": is nobody/);
  await cmx.fails("sdk.own.getLoud({ text: 'b' })", "INVALID_ARGUMENTS", /must be a match for/);
  await cmx.fails("sdk.own.getLoud({ text: 'a'.repeat(60) + '!' })", "LIMIT_EXCEEDED", /to check/);
  match(cmx.stderr, /at import[^]*in a call\nraw/);
  deepEqual(cmx.errors, []);

  const { warnings } = JSON.parse((await cli(["test", "--json", cmx.project.dir])).stdout).domains[0];
  equal(warnings.length, 2);
  match(warnings[0], /broken\.js[^]*did you mean "handler"/);
});
