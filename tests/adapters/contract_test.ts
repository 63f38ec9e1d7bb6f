// One config with every adapter, each held to the same contract.
import { deepEqual, equal, match, ok } from "../support/assert.ts";
import { api, openapi, param, spec } from "../support/api.ts";
import { connect, OWN_PROCESS } from "../support/client.ts";
import { anyAlive, processTree } from "../support/processes.ts";
import { cli, eventually, projectWith } from "../support/project.ts";
import { denoSource, EVERYTHING, lambdaApi } from "../support/sources.ts";

const TEXT_INPUT = { type: "object", properties: { word: { type: "string" } } };
const FILES = {
  "api.json": spec({ "/echo": { get: { parameters: [param("word", "query")] }, delete: {} } }),
  "app.js":
    "const app = require('express')(); app.get('/echo', (req, res) => res.json(req.query.word)); app.delete('/echo', () => {})",
  "echo.graphql": "type Query { echo(word: String): String } type Mutation { deleteAll: Int }",
  "echo.md": "# Echo\nword",
  "echo.db": { sql: "CREATE TABLE echo (word TEXT); INSERT INTO echo VALUES ('word')" },
  "fn.json": {
    region: "us-east-1",
    functions: [{ functionName: "echo", input: { word: { type: "string" } } }, { functionName: "deleteAll" }],
  },
  "echo.py": "def echo(word: str): return word\ndef delete_all(): pass",
  "echo.js": `export default [{ name: "echo", description: "", inputSchema: ${
    JSON.stringify(TEXT_INPUT)
  }, handler: ({ word }) => word },
    { name: "deleteAll", description: "", handler() {} }]`,
  "saved/echo.ts": `/* codemode-x script v1\n${
    JSON.stringify({ inputSchema: TEXT_INPUT })
  }\n*/\nreturn input.word`,
  "files/echo.txt": "word",
  "repo/.git/HEAD": "ref: refs/heads/word\n",
  "repo/.git/objects/.keep": "",
  "repo/.git/refs/.keep": "",
};

/** By adapter: its source, a read that gives back "word", and a write. */
const CASES = {
  openapi: ["api.json", "getEcho", { word: "word" }, "deleteEcho"],
  express: ["app.js", "getEcho", { word: "word" }, "deleteEcho"],
  graphql: ["echo.graphql", "echo", { word: "word" }, "deleteAll"],
  markdown: ["echo.md", "echoEcho", {}],
  database: ["echo.db", "queryEcho", { word: "word" }, "deleteEcho"],
  lambda: ["fn.json", "echo", { word: "word" }, "deleteAll"],
  python: ["echo.py", "echo", { word: "word" }, "deleteAll"],
  "mcp-bridge": [EVERYTHING, "echo", { message: "word" }, "toggleSimulatedLogging"],
  module: ["echo.js", "echo", { word: "word" }, "deleteAll"],
  git: ["repo", "status", {}, "commit"],
  scripts: ["saved", "echo", { word: "word" }, "remove"],
  workspace: ["files", "readFile", { path: "echo.txt" }, "remove"],
};
const nameOf = (adapter) => adapter.replace("-", "_");
const callOf = (adapter, extra) =>
  `sdk.${nameOf(adapter)}.${CASES[adapter][1]}(${JSON.stringify({ ...CASES[adapter][2], ...extra })})`;
const callEach = `Promise.all([${Object.keys(CASES).map((adapter) => callOf(adapter))}])`;
const configOf = (baseUrl, change) => ({
  domains: Object.entries(CASES).map(([adapter, [source, read]]) =>
    openapi(baseUrl, { name: nameOf(adapter), adapter, source, ...change?.(adapter, read) })
  ),
});

Deno.test("every adapter keeps the contract", async (t) => {
  await using server = api(({ target, body }) =>
    Response.json(body ? { data: { echo: JSON.parse(body).variables.word } } : target.split("=")[1])
  );
  await using aws = lambdaApi({ invoke: (_, { body }) => new Response(body) });
  using project = projectWith(configOf(server.url), FILES);
  await using cmx = await connect(project, { env: aws.env });

  for (const [adapter, [, read, , write]] of Object.entries(CASES)) {
    await t.step(adapter, async () => {
      const domain = nameOf(adapter);
      match(
        await cmx.search(`sdk.${domain}.${read}`, { domain }),
        new RegExp(`^sdk\\.${domain}\\.${read}\\(.*\\): Promise<`, "m"),
      );
      const results = await cmx.value(
        `Promise.all([${callOf(adapter)}, ${callOf(adapter)}, ${callOf(adapter)}])`,
      );
      for (const result of results) match(JSON.stringify(result), /word/);
      await cmx.fails(`sdk.${domain}.${read}x()`, "UNKNOWN_METHOD", new RegExp(`try "${domain}.${read}"`));
      if (adapter !== "express") {
        await cmx.fails(
          callOf(adapter, { unheardOf: 1 }),
          "INVALID_ARGUMENTS",
          /unknown parameter "unheardOf"/,
        );
      }
      if (write) await cmx.fails(`sdk.${domain}.${write}()`, "FORBIDDEN", /read-only/);
    });
  }

  await t.step("one search answers across them, and one script calls each", async () => {
    const found = new Set((await cmx.search("echo file", { limit: 30 })).match(/(?<=sdk\.)\w+/g));
    deepEqual([...found].sort(), Object.keys(CASES).map(nameOf).sort());
    equal(
      (await cmx.value(callEach)).length,
      Object.keys(CASES).length,
    );
  });

  await t.step("closing leaves no process", async () => {
    await using closing = await connect(project, { ...OWN_PROCESS, env: aws.env });
    await closing.value(callEach);
    const pids = processTree(closing.pid).map(({ pid }) => pid);
    await closing.client.close();
    await eventually(() => !anyAlive(pids), "every process is gone");
  });

  const report = async (change) => {
    using changed = projectWith(configOf(server.url, change), FILES);
    return JSON.parse((await cli(["test", "--json", changed.dir], { env: aws.env })).stdout).domains;
  };

  await t.step("exclude removes a method", async () => {
    for (const { adapter, status, tools } of await report((_, read) => ({ options: { exclude: [read] } }))) {
      ok(status === "ready" && !tools.some(({ name }) => name === CASES[adapter][1]), adapter);
    }
  });

  await t.step("a missing source fails its domain, by name", async () => {
    const missing = (adapter) => ({
      source: adapter === "mcp-bridge" ? denoSource(["./absent.x"]) : "absent.x",
    });
    // The last two make their own folders.
    for (const { adapter, status, error } of (await report(missing)).slice(0, -2)) {
      ok(status === "failed" && error.includes("absent.x"), `${adapter}: ${error}`);
    }
  });
});
