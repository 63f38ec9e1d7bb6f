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
  "tests/adapters/git/interruptions_test.ts",
  "tests/sandbox/containment_test.ts",
];
const MAX_FILES_IN_GROUP = 10;

/** Tests also wait for deadlines and other processes, so one job for each processor would leave some idle. */
const JOBS: number = availableParallelism() + 2;

/**
 * Writes a module that imports these test files, and returns its path. Deno gives each module that it is handed a
 * Worker of its own, which takes over a second to load the MCP client and to start a process for reuse. Deno starts
 * the modules in the order of their names, so each name begins with its position.
 */
function writeGroup(files: string[], position: number): string {
  const subject = files[0].replace(/[._]?test\.\w+$/, "");
  const name = posix.relative("tests", subject).replaceAll("/", "-");
  const path = `${GROUPS}/${String(position).padStart(2, "0")}-${name}.ts`;
  const imports = files.map((file) => `import "${posix.relative(GROUPS, file)}";\n`);
  Deno.writeTextFileSync(join(ROOT, path), imports.join(""));
  return path;
}

/** The last groups are the smallest, so that all the jobs end at about the same time. */
function splitIntoGroups(files: string[]): string[][] {
  const groups: string[][] = [];
  for (let start = 0; start < files.length; start += groups.at(-1)!.length) {
    const share = Math.ceil((files.length - start) / JOBS);
    groups.push(files.slice(start, start + Math.min(Math.max(share, 3), MAX_FILES_IN_GROUP)));
  }
  return groups;
}

// These are the names that `deno test` itself looks for.
const files = globSync("tests/**/{test,*_test,*.test}.{ts,tsx,mts,js,mjs,jsx}", { cwd: ROOT }).sort();
Deno.mkdirSync(join(ROOT, GROUPS), { recursive: true });
const groups = [
  ...SLOW.map((file) => [file]),
  ...splitIntoGroups(files.filter((file) => !SLOW.includes(file))),
].map(writeGroup);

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
