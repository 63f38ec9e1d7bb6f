/** `deno run -A tools/smoke.ts <command> [argument…]`: the main job, through an installed codemode-x. */
import { deepEqual, equal, match } from "../tests/support/assert.ts";
import { connect } from "../tests/support/client.ts";
import { folder, run, SHOP } from "../tests/support/project.ts";

const CONFIG = `import { defineConfig } from "codemode-x";
export default defineConfig({ sdkName: "smoke", executor: { timeout: 90000, startupMs: 90000 }, domains: [
  { name: "db", adapter: "database", source: "shop.db" },
  { name: "py", adapter: "python", source: "one.py" },
  { name: "wasm", adapter: "python", source: "one.py", options: { runtime: "pyodide" } },
  { name: "own", adapter: "module", source: "tool.ts" },
  { name: "files", adapter: "workspace", source: "files" },
] });`;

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
  });
  const init = await run(command, [...args, "init", "--yes"], { cwd: project.dir });
  equal(init.code, 0, init.stderr);
  const doctor = await run(command, [...args, "test"], { cwd: project.dir });
  match(doctor.stdout + doctor.stderr, /^[^✗]*sandbox.*no read, write, net, env, run, ffi, sys, import/);

  await using cmx = await connect(project, JSON.parse(project.read(".mcp.json")).mcpServers["codemode-x"]);
  match(await cmx.search("users"), /sdk\.db\.queryUsers/);
  const script =
    `[(await sdk.db.queryUsers()).length, await sdk.py.one(), await sdk.wasm.one(), await sdk.own.one(),
    (await sdk.files.grep({ pattern: "a" })).length, typeof Deno]`;
  deepEqual(await cmx.value(script), [3, 1, 1, 1, 1, "undefined"]);
  await cmx.fails("const all = []; while (true) all.push({})", "MEMORY_LIMIT");
}

if (import.meta.main) {
  await smokeTest(Deno.args);
  console.log("The main job runs.");
}
