/** `deno task check-install`: installs the last commit in each way, and runs the main job through it. Uses the npm registry. */
import { equal } from "../tests/support/assert.ts";
import { pathToFileURL } from "node:url";
import { sleep } from "../lib/async.ts";
import { statOf } from "../lib/files/disk.ts";
import { freePort } from "../tests/support/api.ts";
import { eventually, folder, ROOT, run } from "../tests/support/project.ts";
import { smokeTest } from "./smoke.ts";

using work = folder({ "codemode-x.config.json": { sdkName: "empty", domains: [] } });
const [deno, clone] = [Deno.execPath(), work.path("clone")];

async function must(command: string, args: string[], cwd: string = work.dir): Promise<string> {
  const { code, stdout, stderr } = await run(command, args, { cwd });
  equal(code, 0, `${command} ${args.join(" ")}\n${stderr}`);
  return stdout.trim();
}

async function npmInstall(name: string, source: string): Promise<string> {
  work.write(`${name}/package.json`, {});
  await must("npm", ["install", source], work.path(name));
  return work.path(`${name}/node_modules/.bin/codemode-x`);
}

/** Through the launcher, SIGTERM must reach the server, which drains and exits with 0. */
async function checkSignals(launcher: string): Promise<void> {
  const port = String(freePort());
  const child = new Deno.Command(launcher, {
    args: ["start", "--http", "--port", port],
    cwd: work.dir,
    stderr: "null",
  }).spawn();
  await eventually(
    () => fetch(`http://127.0.0.1:${port}/health`).then(({ ok }) => ok, () => false),
    "it listens",
  );
  await sleep(100);
  child.kill("SIGTERM");
  equal((await child.status).code, 0);
}

async function fromUrl(): Promise<void> {
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const path = clone + new URL(request.url).pathname;
    const type = { ts: "text/typescript", json: "application/json" }[path.split(".").at(-1)!] ?? "text/plain";
    return statOf(path)?.isFile
      ? new Response(Deno.readFileSync(path), { headers: { "content-type": type } })
      : new Response(null, { status: 404 });
  });
  await smokeTest([
    deno,
    "run",
    "-A",
    "--no-config",
    "--reload=http://127.0.0.1",
    `http://127.0.0.1:${server.addr.port}/main.ts`,
  ]);
}

const WAYS: Record<string, () => Promise<void>> = {
  "deno run": () => smokeTest([deno, "run", "-A", `${clone}/main.ts`]),
  "deno install -g": async () => {
    await must(deno, [
      "install",
      "-g",
      "-A",
      "--root",
      work.path("global"),
      "--config",
      "deno.json",
      "-n",
      "codemode-x",
      "main.ts",
    ], clone);
    await smokeTest([work.path("global/bin/codemode-x")]);
  },
  "npm, from npm pack": async () => {
    const launcher = await npmInstall("packed", work.path(await must("npm", ["pack", "--silent", clone])));
    await smokeTest([launcher]);
    await checkSignals(launcher);
  },
  "npm, from a git URL": async () =>
    await smokeTest([await npmInstall("git", `git+${pathToFileURL(clone)}`)]),
  "by URL": fromUrl,
};

await must("git", ["clone", "--quiet", ROOT, clone]);
// Arguments choose ways by name.
for (
  const [name, check] of Object.entries(WAYS).filter(([name]) =>
    !Deno.args.length || Deno.args.includes(name)
  )
) {
  try {
    await check();
    console.log(`✓ ${name}`);
  } catch (error) {
    console.log(`✗ ${name}`, error);
    Deno.exitCode = 1;
  }
}
