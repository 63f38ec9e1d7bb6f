import { equal, ok } from "../support/assert.ts";
import { contains, eventually, omits } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { report } from "../support/project.ts";

const skipped = (name) =>
  `export default { name: "${name}", description: "", readOnly: true, handler() {} };`;

const FILES = {
  "tools/convert.ts": `import { defineTool } from "codemode-x";
    import { z } from "zod";
    import { RATE } from "./_rates.ts";
    export default defineTool({
      name: "convert",
      description: "Convert an amount to euros.",
      inputSchema: z.object({ amount: z.number(), rate: z.number().default(RATE) }),
      outputSchema: z.number(),
      readOnly: true,
      handler: ({ amount, rate }: { amount: number; rate: number }) => amount * rate,
    });`,
  "tools/several.mjs": `let aborts = 0;
    const read = (name, handler, rest) => ({ name, description: "A tool.", readOnly: true, handler, ...rest });
    export default [
      read("echo_text", async ({ text }) => text, {
        inputSchema: { type: "object", properties: { text: { type: "string" } }, required: ["text"] },
      }),
      read("fail", () => { throw new Error("boom"); }),
      read("print", () => { console.log("printed by a tool"); return 1; }),
      read("wait", (_, { signal }) => new Promise(() => signal.addEventListener("abort", () => aborts++))),
      read("getAborts", () => aborts),
      read("getLock", () => 1, { readOnly: false }),
    ];`,
  "tools/common.js": `const word = require("word");
    module.exports = { name: "getWord", description: "Get a word.", handler: () => word };`,
  "node_modules/word/package.json": { name: "word", version: "1.0.0", main: "index.js" },
  "node_modules/word/index.js": 'module.exports = "installed";',
  "tools/_rates.ts": `export const RATE = 2;\n${skipped("underscored")}`,
  "tools/convert.test.ts": skipped("tested"),
  "tools/inner/deep.ts": skipped("nested"),
  "tools/broken.ts": "export default {",
};

Deno.test("module", async (t) => {
  await using cmx = await serve({
    domains: [
      { name: "own", adapter: "module", source: "tools" },
      { name: "one", adapter: "module", source: "tools/several.mjs", options: { exclude: ["fail"] } },
    ],
  }, FILES);

  await t.step("zod gives the signature, defaults and checks", async () => {
    equal(await cmx.value("sdk.own.convert({ amount: 21 })"), 42);
    await cmx.fails("sdk.own.convert({ amount: 'much' })", "INVALID_ARGUMENTS");
    contains(await cmx.search("convert"), "Convert an amount to euros.", "amount: number", "Promise<number>");
  });

  await t.step("a file may export a list, with JSON Schema and readOnly", async () => {
    equal(await cmx.value("sdk.one.echoText({ text: 'hi' })"), "hi");
    await cmx.fails("sdk.one.echoText({})", "INVALID_ARGUMENTS");
    await cmx.fails("sdk.one.getLock()", "FORBIDDEN");
    await cmx.fails("sdk.one.fail()", "UNKNOWN_METHOD");
  });

  await t.step("CommonJS works, with packages from node_modules", async () => {
    equal(await cmx.value("sdk.own.getWord()"), "installed");
  });

  await t.step("what a handler throws is UPSTREAM_ERROR, and what it prints goes to stderr", async () => {
    contains(await cmx.fails("sdk.own.fail()", "UPSTREAM_ERROR"), "boom");
    equal(await cmx.value("sdk.own.print()"), 1);
    await eventually("it is printed", () => cmx.stderr().includes("printed by a tool"));
  });

  await t.step("signal aborts when the run ends", async () => {
    equal(await cmx.value("sdk.own.wait(); return await sdk.own.getAborts()"), 0);
    await eventually("it has aborted", () => cmx.value("sdk.own.getAborts()"));
  });

  await t.step("helpers, tests and subfolders are skipped, and a broken file is a warning", async () => {
    const { domain, methods } = await report(cmx.project);
    omits(methods("own"), "underscored", "tested", "nested");
    ok(domain("own").warnings.some((warning) => warning.includes("broken.ts")));
  });
});
