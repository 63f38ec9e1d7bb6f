import { checkConfig } from "../../../src/config/schema.ts";
import { deepEqual, match, ok, throws } from "../../support/assert.ts";
import { cli, folder, utf16 } from "../../support/project.ts";
import * as adapters from "../../../adapters/mod.ts";

const DOCS = { name: "docs", adapter: "markdown", source: "a.md" };

Deno.test("a mistake names the file, the field and the fix", () => {
  const mistakes = [
    [
      { domains: [{ ...DOCS, adapter: "opnapi" }] },
      /domains\[0\]\.adapter: unknown value "opnapi"; did you mean "openapi"\?/,
    ],
    [
      { domains: [{ ...DOCS, adapter: undefined }] },
      /domains\[0\]\.adapter: missing; add one of .*"openapi"/,
    ],
    [
      { domains: [{ ...DOCS, baseURL: "x" }] },
      /domains\[0\]: unknown key "baseURL"; did you mean "baseUrl"\?/,
    ],
    [
      { domains: [{ ...DOCS, options: { exlude: [] } }] },
      /options: unknown key "exlude"; did you mean "exclude"/,
    ],
    [{ domains: [DOCS, DOCS] }, /domains\[1\]\.name: "docs" is already the name of domains\[0\]/],
    [{ domains: [{ ...DOCS, name: "my-docs" }] }, /domains\[0\]\.name: .*such as "myDocs"/],
    [
      { domains: [{ ...DOCS, source: undefined }] },
      /domains\[0\]\.source: missing; add a file, folder or glob/,
    ],
    [{ domains: [{ ...DOCS, auth: { scope: "write" } }] }, /auth\.scope: .*did you mean "readwrite"/],
    [
      { domains: [{ ...DOCS, adapter: "openapi", auth: { type: "baerer" } }] },
      /auth\.type: .*did you mean "bearer"/,
    ],
    [
      { domains: [{ ...DOCS, adapter: "openapi", auth: { type: "bearer", envVar: "sk-123" } }] },
      /envVar: expected the name of an environment variable, not its value$/,
    ],
    [
      { domains: [{ ...DOCS, adapter: "mcp-bridge", source: { command: "x", arg: [] } }] },
      /source: unknown key "arg"; did you mean "args"/,
    ],
    [
      { domains: [{ ...DOCS, adapter: "mcp-bridge", source: { command: "x", env: { A: undefined } } }] },
      /source\.env\.A: no value/,
    ],
    [{ domains: [{ ...DOCS, baseUrl: "localhost:3000" }] }, /baseUrl: expected a URL/],
    [{ executor: { timeout: "5s" } }, /executor\.timeout: expected a number, got "5s"/],
    [{ executor: { allowNet: ["https://a.test"] } }, /allowNet\[0\]: expected a host/],
    [{ sdkName: undefined }, /sdkName: missing/],
  ];
  for (const [config, message] of mistakes) {
    const check = () =>
      checkConfig({ sdkName: "x", domains: [], ...config }, { file: "my.config.js", dir: ".", adapters });
    throws(check, { message });
    throws(check, /Cannot use my\.config\.js/);
  }
});

Deno.test("a config loads however it was written", async () => {
  const config = (name) =>
    `{ "sdkName": "x", "domains": [{ "name": ${name}, "adapter": "markdown", "source": "a.md" }] }`;
  const fromEnv = config("process.env.NAME");
  const forms = [
    { "codemode-x.config.js": `export default ${fromEnv}`, "package.json": { type: "commonjs" } },
    { "codemode-x.config.js": `console.log("noise"); module.exports = ${fromEnv}` },
    { "codemode-x.config.mjs": utf16(`export default ${fromEnv}\r\n`) },
    {
      "codemode-x.config.ts":
        `import { defineConfig } from "codemode-x";\nexport default defineConfig(${fromEnv} as const)`,
    },
    {
      "codemode-x.config.ts":
        `import { defineConfig } from "codemode-x/src/types.js";\nexport default defineConfig(${fromEnv})`,
    },
    { "codemode-x.config.json": `\ufeff// A comment.\r\n${config('"docs"').replace("}]", "},]")}` },
  ];
  await Promise.all(forms.map(async (files) => {
    using project = folder({ "a.md": "# A", ".env": "export NAME='docs' # a comment", ...files });
    const { stdout, stderr } = await cli(["test", "--json"], {
      cwd: "/",
      env: { CLAUDE_PROJECT_DIR: project.dir },
    });
    ok(stdout, stderr);
    deepEqual(JSON.parse(stdout).domains.map(({ name, status }) => [name, status]), [["docs", "ready"]]);
  }));
});

Deno.test("no config, or one that cannot be read, says what to do", async () => {
  using project = folder({ "bad.json": '{\n  "sdkName": "x"\n  "domains": []\n}', "empty.js": "" });
  const fail = async (...args) => {
    const { code, stdout, stderr } = await cli(args, { cwd: project.dir });
    deepEqual([code, stdout], [1, ""]);
    return stderr;
  };
  match(await fail(), /Cannot find codemode-x\.config[^]*codemode-x init/);
  match(await fail("test", "bad.json"), /bad\.json as JSON: comma expected on line 3/);
  match(await fail("test", "empty.js"), /export default/);
});
