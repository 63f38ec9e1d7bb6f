/** Each kind of source at about ten times its usual size: how long it takes, and how long it keeps others waiting. */
import { fileURLToPath } from "node:url";
import { sleep } from "../lib/async.ts";
import { projectWith } from "../tests/support/project.ts";
import { denoSource } from "../tests/support/sources.ts";
import { launchIn, pages, tenfoldSpec } from "./start.ts";
import { elapsedMs, GITHUB, ms, printTable } from "./support.ts";
import "npm:@octokit/graphql-schema@16.0.0";

type Project = ReturnType<typeof projectWith>;
type Case = [title: string, domain: object, files: () => object];

const times = (count: number, line: (at: number) => string): string =>
  Array.from({ length: count }, (_, at) => line(at)).join("\n");

const TABLES = times(
  1_000,
  (at) =>
    `CREATE TABLE item${at}s (id INTEGER PRIMARY KEY, ${times(12, (n) => `field${n} TEXT,`)} note TEXT);`,
);
const ROUTES = times(
  1_700,
  (at) =>
    `// Finds item ${at}.\napp.get("/item${at}/:id", (req, res) => res.json({ page: req.query.page }));`,
);
const FUNCTIONS = times(
  1_000,
  (at) => `def get_item${at}(id: int, name: str = "") -> dict:\n    """Finds item ${at}."""\n`,
);
const SERVER = `
  import { createInterface } from "node:readline";
  const tools = Array.from({ length: 5000 }, (_, at) => ({
    name: "get_item" + at, description: "Finds item " + at + " by its id. ".repeat(10),
    inputSchema: { type: "object", properties: { id: { type: "integer" }, name: { type: "string" } } },
  }));
  for await (const line of createInterface({ input: process.stdin })) {
    const { id, method, params } = JSON.parse(line);
    const greeting = { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: "s", version: "1" } };
    if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, result: method === "initialize" ? greeting : { tools } }));
  }`;
const GRAPHQL = fileURLToPath(
  new URL("schema.graphql", import.meta.resolve("npm:@octokit/graphql-schema@16.0.0")),
);

const CASES: Case[] = [
  ["OpenAPI, 12,340 operations", { ...GITHUB, source: "spec.json" }, () => ({ "spec.json": tenfoldSpec() })],
  ["Markdown, 2,000 pages (35 MB)", { adapter: "markdown", source: "docs" }, () => pages(2_000)],
  [
    "SQLite, 1,000 tables",
    { adapter: "database", source: "a.db" },
    () => ({ "a.db": { sql: `BEGIN; ${TABLES} COMMIT` } }),
  ],
  ["GraphQL, GitHub's schema", { adapter: "graphql", source: GRAPHQL }, () => ({})],
  [
    "Express, 1,700 routes",
    { adapter: "express", source: "app.js" },
    () => ({ "app.js": `const app = require("express")();\n${ROUTES}` }),
  ],
  ["Python, 1,000 functions", { adapter: "python", source: "a.py" }, () => ({ "a.py": FUNCTIONS })],
  [
    "A bridged server, 5,000 tools",
    { adapter: "mcp-bridge", source: denoSource(["server.mjs"]) },
    () => ({ "server.mjs": SERVER }),
  ],
];

/** The time to the first search, and the longest that a ping took meanwhile. */
async function firstSearch(project: Project): Promise<string[]> {
  const start = performance.now();
  await using cmx = await launchIn(project, "warm");
  await cmx.client.ping();
  let took: number | undefined;
  const searching = cmx.search("item words", { domain: "it" }).finally(() =>
    took = performance.now() - start
  );
  let longest = 0;
  while (took === undefined) {
    const waited = await elapsedMs(() => cmx.client.ping());
    // The last one waits for the search itself.
    if (took === undefined) longest = Math.max(longest, waited);
    await sleep(2);
  }
  if (!/sdk\.it\./.test(await searching)) throw new Error(await searching);
  // Long enough for the cache to be written.
  await sleep(1_500);
  return [ms(took), ms(longest)];
}

async function afterEdit(project: Project): Promise<string> {
  await using cmx = await launchIn(project, "warm");
  await cmx.search("words");
  project.write("docs/page7.md", "# Aardvarks\n");
  await sleep(1_100);
  return ms(
    await elapsedMs(async () => {
      while (!/page7Aardvarks/.test(await cmx.search("aardvarks")));
    }),
  );
}

export async function measureScale(): Promise<void> {
  const rows = [[
    "Source",
    "First search, empty cache",
    "Longest ping",
    "Warm cache",
    "Longest ping",
    "After an edit",
  ]];
  for (const [title, domain, files] of CASES) {
    using project = projectWith({ domains: [{ ...domain, name: "it" }] }, files());
    const figures = [...await firstSearch(project), ...await firstSearch(project)];
    rows.push([title, ...figures, title.startsWith("Markdown") ? await afterEdit(project) : "–"]);
  }
  printTable("Large sources", rows);
}
