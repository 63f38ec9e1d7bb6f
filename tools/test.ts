/** `deno task test`: every test, arranged to keep the processors busy. Further arguments go to `deno test`. */
import { availableParallelism } from "node:os";
import { join, posix } from "node:path";
import { fileURLToPath } from "node:url";
import { globSync } from "../deps/tinyglobby.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));

const GROUPS = "dist/tests";

/** These files take the longest. They start first, so that none is left running alone at the end. */
const SLOW = [
  "tests/sandbox/python_test.ts",
  "tests/adapters/python_test.ts",
  "tests/sandbox/containment_test.ts",
  "tests/src/inspector/page_test.ts",
  "tests/released/scripts/languages_test.ts",
  "tests/adapters/git/interruptions_test.ts",
];

/** Tests also wait for deadlines and other processes, so one job for each processor would leave some idle. */
const JOBS: number = availableParallelism() + 2;

/**
 * Writes a module that imports these test files, and returns its path. Deno gives each module that it is handed a
 * Worker of its own, which would take about 0.4 s for every file to start and to load the MCP client. Deno starts
 * the modules in the order of their names, so each name begins with its position.
 */
function writeGroup(files: string[], position: number): string {
  const subject = files.length > 1 ? posix.dirname(files[0]) : files[0].replace(/[._]?test\.\w+$/, "");
  const name = posix.relative("tests", subject).replaceAll("/", "-");
  const path = `${GROUPS}/${String(position).padStart(2, "0")}-${name}.ts`;
  const imports = files.map((file) => `import "${posix.relative(GROUPS, file)}";\n`);
  Deno.writeTextFileSync(join(ROOT, path), imports.join(""));
  return path;
}

// These are the names that `deno test` itself looks for.
const files = globSync("tests/**/{test,*_test,*.test}.{ts,tsx,mts,js,mjs,jsx}", { cwd: ROOT }).sort();
const folders = Map.groupBy(files.filter((file) => !SLOW.includes(file)), posix.dirname);
const largestFirst = [...folders.values()].sort((a, b) => b.length - a.length);
Deno.mkdirSync(join(ROOT, GROUPS), { recursive: true });
const groups = [...SLOW.map((file) => [file]), ...largestFirst].map(writeGroup);

// tests/support/project.ts knows this folder by its prefix, and then makes none of its own.
const home = Deno.makeTempDirSync({ prefix: "cmx-test-home-" });
const { code } = await new Deno.Command(Deno.execPath(), {
  args: ["test", "-A", "--no-check", "--parallel", "--doc", ...groups, "mod.ts", ...Deno.args],
  cwd: ROOT,
  env: {
    DENO_JOBS: Deno.env.get("DENO_JOBS") ?? String(JOBS),
    CMX_STATE_DIR: join(home, "state"),
    CMX_CACHE_DIR: join(home, "cache"),
  },
}).spawn().status;
Deno.removeSync(home, { recursive: true });
Deno.exit(code);
