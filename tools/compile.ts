/** `deno task compile`: one binary in dist/. Further arguments, such as --target, go to `deno compile`. */

import * as adapters from "../adapters/mod.ts";

/** Adapters and Workers are loaded by URL, so the compiler does not find them by following imports. */
const ADAPTERS = Object.values(adapters).map(({ module }) => module);
const WORKERS = ["adapters/python/pyodide_worker.ts", "adapters/workspace/matcher.ts"];

// Without --exclude-unused-npm, every package in the lockfile would be embedded, the tests' too.
const args = [
  "compile",
  "-A",
  "--exclude-unused-npm",
  ...[...ADAPTERS, ...WORKERS].flatMap((file) => ["--include", file]),
  "--output",
  "dist/codemode-x",
  ...Deno.args,
  "main.ts",
];
Deno.exit(
  (await new Deno.Command(Deno.execPath(), { args, cwd: new URL("..", import.meta.url) }).spawn().status)
    .code,
);
