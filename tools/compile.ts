/** `deno task compile`: one binary in dist/. Further arguments, such as --target, go to `deno compile`. */
import { ROOT } from "../tests/support/project.ts";

/** Workers are started by URL, so the compiler does not find them by following imports. */
const WORKERS = ["adapters/python/pyodide_worker.ts", "adapters/workspace/matcher.ts"];

// With the lockfile, every package in it would be embedded, the tests' too.
const args = [
  "compile",
  "-A",
  "--no-lock",
  ...WORKERS.flatMap((file) => ["--include", file]),
  "--output",
  "dist/codemode-x",
  ...Deno.args,
  "main.ts",
];
Deno.exit((await new Deno.Command(Deno.execPath(), { args, cwd: ROOT }).spawn().status).code);
