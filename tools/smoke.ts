/** `deno run -A tools/smoke.ts <command> [argument…]`: the main job, through an installed codemode-x. */
import { deepEqual, equal, match, ok } from "../tests/support/assert.ts";
import { freePort } from "../tests/support/api.ts";
import { connect } from "../tests/support/client.ts";
import { folder, run, SHOP } from "../tests/support/project.ts";

const CONFIG = `import { defineConfig } from "codemode-x";
export default defineConfig({ sdkName: "smoke", inspector: true,
  executor: { timeout: 90000, startupMs: 90000, languages: ["typescript", "python"] },
  schedules: [{ name: "daily", cron: "0 9 * * *", script: "saved.one" }], domains: [
  { name: "db", adapter: "database", source: "shop.db" },
  { name: "py", adapter: "python", source: "one.py" },
  { name: "wasm", adapter: "python", source: "one.py", options: { runtime: "pyodide" } },
  { name: "own", adapter: "module", source: "tool.ts" },
  { name: "files", adapter: "workspace", source: "files", auth: { scope: "readwrite" } },
  { name: "git", adapter: "git", source: "files", auth: { scope: "readwrite" } },
  { name: "saved", adapter: "scripts", source: "saved" },
  { name: "docs", adapter: "markdown", source: "a.md" },
  { name: "app", adapter: "express", source: "app.js" },
  { name: "graph", adapter: "graphql", source: "a.graphql" },
] });`;

/** The inspector's page, and every file that it names. */
async function fetchPage(address: string): Promise<void> {
  const urls = new Set([address]);
  for (const url of urls) {
    const response = await fetch(url);
    equal(response.status, 200, url);
    for (const [, path] of (await response.text()).matchAll(/(?:src=|href=|from ?)"([./][^"]+)"/g)) {
      urls.add(new URL(path, url).href);
    }
  }
  ok(urls.size > 15);
}

/** In a folder of its own, by the command that `init` registers, with every helper process and Worker. */
export async function smokeTest([command, ...args]: string[]): Promise<void> {
  using project = folder({
    "package.json": { name: "someone-elses" },
    "codemode-x.config.ts": CONFIG,
    "shop.db": SHOP,
    "one.py": "def one(): return 1",
    "tool.ts":
      'import { z } from "zod"; export default { name: "one", description: "", inputSchema: z.object({}), handler: (): number => 1 }',
    "files/a.txt": "a",
    "saved/one.ts": "/* codemode-x script v1\n{}\n*/\nreturn 1",
    "a.md": "# A",
    "app.js": 'require("express")().get("/a", () => {})',
    "a.graphql": "type Query { a: Int }",
    "a.yaml": "openapi: 3.0.0\npaths: { /a: { get: {} } }",
  });
  const init = await run(command, [...args, "init", "--yes"], { cwd: project.dir });
  equal(init.code, 0, init.stderr);
  const ours = (...words: string[]): ReturnType<typeof run> =>
    run(command, [...args, ...words], { cwd: project.dir });
  match((await ours("add", "a.yaml")).stdout, /Added sdk\.a/);
  match((await ours("schedule", "--list")).stdout, /daily: saved\.one/);
  // Only a driver that has loaded can be refused.
  for (const scheme of ["postgres", "mysql"]) {
    match((await ours("add", `${scheme}://me@127.0.0.1:${freePort()}/a`)).stderr, /refused/i);
  }
  const doctor = await run(command, [...args, "test"], { cwd: project.dir });
  match(doctor.stdout + doctor.stderr, /^[^✗]*sandbox.*no read, write, net, env, run, ffi, sys, import/);

  await using cmx = await connect(project, JSON.parse(project.read(".mcp.json")).mcpServers["codemode-x"]);
  match(await cmx.search("users"), /sdk\.db\.queryUsers/);
  const script =
    `[(await sdk.db.queryUsers()).length, await sdk.py.one(), await sdk.wasm.one(), await sdk.own.one(),
    (await sdk.files.grep({ pattern: "a" })).length, typeof Deno]`;
  deepEqual(await cmx.value(script), [3, 1, 1, 1, 1, "undefined"]);
  const extras = `import _ from "lodash";
    await sdk.files.createArchive({ path: "a.zip", sources: ["a.txt"] });
    await sdk.git.init();
    return _.size(await sdk.git.add({ paths: ["."] }))`;
  equal(await cmx.value(extras), 2);
  equal(await cmx.in("python").value("len(await sdk.db.query_users())"), 3);
  await fetchPage(/http\S+/.exec((await ours("inspect", "--no-browser")).stdout)![0]);
  await cmx.fails("const all = []; while (true) all.push({})", "MEMORY_LIMIT");
}

if (import.meta.main) {
  await smokeTest(Deno.args);
  console.log("The main job runs.");
}
