/** `deno task compile`: one binary in dist/. Further arguments, such as --target, go to `deno compile`. */

import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { globSync } from "../deps/tinyglobby.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Adapters, Workers and optional features are loaded by URL, so the compiler does not find them by following imports. */
const LOADED_BY_URL = globSync(["main.ts", "{adapters,lib,sandbox,src}/**/*.ts"], { cwd: ROOT }).flatMap(
  (file) => {
    const named = Deno.readTextFileSync(join(ROOT, file)).matchAll(
      /import\.meta\.resolve\("(\.[^"]+\.ts)"\)/g,
    );
    return Array.from(named, ([, path]) => join(dirname(file), path));
  },
);

// Without --exclude-unused-npm, every package in the lockfile would be embedded, the tests' too.
const args = [
  "compile",
  "-A",
  "--exclude-unused-npm",
  ...LOADED_BY_URL.flatMap((file) => ["--include", file]),
  "--output",
  "dist/codemode-x",
  ...Deno.args,
  "main.ts",
];
Deno.exit(
  (await new Deno.Command(Deno.execPath(), { args, cwd: ROOT }).spawn().status)
    .code,
);
