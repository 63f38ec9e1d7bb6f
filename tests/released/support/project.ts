/** Temporary projects, and the command line run in them. */
import { dirname, join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { fileURLToPath } from "node:url";
import { equal } from "./assert.ts";

const pathFromHere = (path) => fileURLToPath(new URL(path, import.meta.url));

export const fixture = (name) => pathFromHere(`../fixtures/${name}`);
export const DENO_CONFIG = pathFromHere("../../../deno.json");
export const DENO_RUN = ["run", "-A", "--quiet", "--config", DENO_CONFIG];
export const CLI = [...DENO_RUN, pathFromHere("../../../main.ts")];

/** A file is text, bytes, a value to write as JSON, or `{ sql }` for a SQLite database. */
export function folder(files = {}) {
  const root = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "cmx released " }));
  const dir = join(root, "project");
  Deno.mkdirSync(dir);
  const project = {
    dir,
    env: {
      CMX_STATE_DIR: join(root, "state"),
      CMX_CACHE_DIR: join(root, "cache"),
      CLAUDE_PROJECT_DIR: "",
      CMX_HTTP_TOKEN: "",
      NO_COLOR: "1",
    },
    path: (name) => join(dir, name),
    read: (name) => Deno.readTextFileSync(join(dir, name)),
    list: (name = ".") => Array.from(Deno.readDirSync(join(dir, name)), (entry) => entry.name).sort(),
    write(name, content) {
      const path = join(dir, name);
      Deno.mkdirSync(dirname(path), { recursive: true });
      if (content instanceof Uint8Array) Deno.writeFileSync(path, content);
      else if (content.sql) project.sql(name, content.sql);
      else Deno.writeTextFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
    },
    sql(name, sql) {
      const db = new DatabaseSync(join(dir, name));
      try {
        db.exec("PRAGMA busy_timeout = 30000");
        return /^SELECT/.test(sql) ? db.prepare(sql).all().map((row) => ({ ...row })) : db.exec(sql);
      } finally {
        db.close();
      }
    },
    [Symbol.dispose]: () => Deno.removeSync(root, { recursive: true }),
  };
  for (const [name, content] of Object.entries(files)) project.write(name, content);
  return project;
}

export function projectWith(config, files = {}) {
  return folder({ "codemode-x.config.json": { sdkName: "test", domains: [], ...config }, ...files });
}

export async function run(project, [command, ...args], { stdin = "", cwd = project.dir, env = {} } = {}) {
  const streams = { stdin: "piped", stdout: "piped", stderr: "piped" };
  const child = new Deno.Command(command, { args, cwd, env: { ...project.env, ...env }, ...streams }).spawn();
  const output = child.output();
  const watchdog = setTimeout(() => child.kill("SIGKILL"), 300_000);
  // A command that does not read its input may have ended already.
  await new Blob([stdin]).stream().pipeTo(child.stdin).catch(() => {});
  const { code, stdout, stderr } = await output;
  clearTimeout(watchdog);
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Runs the command line, which must exit with `status`. */
export async function cli(project, args, { status = 0, ...options } = {}) {
  const result = await run(project, [Deno.execPath(), ...CLI, ...args], options);
  equal(
    result.code,
    status,
    `${args.join(" ")} exited with ${result.code}\n${result.stdout}${result.stderr}`,
  );
  return result;
}

/** What `test --json` prints, with helpers to look a domain up. */
export async function report(project, { args = [], ...options } = {}) {
  const json = JSON.parse((await cli(project, ["test", "--json", ...args], options)).stdout);
  const domain = (name) => json.domains.find((each) => each.name === name);
  return {
    json,
    domain,
    methods: (name) => domain(name).tools.map((tool) => tool.name),
    tool: (name, method) => domain(name).tools.find((tool) => tool.name === method),
  };
}

/** The interpreter's full path, if there is one. */
export const PYTHON = await Promise.try(async () => {
  const args = ["-c", "import sys; print(sys.executable)"];
  const { stdout } = await new Deno.Command("python3", { args }).output();
  return new TextDecoder().decode(stdout).trim();
}).catch(() => undefined);
