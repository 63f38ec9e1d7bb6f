import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Database } from "../../lib/sqlite.ts";
import { missing } from "./programs/find.ts";
import { ReusedCommand } from "./reused_process/command.ts";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));
export const MAIN = join(ROOT, "main.ts");
export const fixture = (path) => join(ROOT, "tests/fixtures", path);

// No test may touch the user's own sign-ins or cache. The processes that tests start inherit these.
if (!Deno.env.get("CMX_STATE_DIR")?.includes("cmx-test-home")) {
  const home = join(tmpdir(), `cmx-test-home-${Deno.pid}`);
  Deno.env.set("CMX_STATE_DIR", join(home, "state"));
  Deno.env.set("CMX_CACHE_DIR", join(home, "cache"));
}

/** For a project with hundreds of domains, whose entries would slow every later write to the shared cache. */
export const NO_CACHE = { CMX_CACHE_DIR: join(MAIN, "no folder can be made inside a file") };

/** A temporary folder, with a space in its path. A file is text, bytes, JSON, or `{ sql }` for a database. */
export function folder(files = {}) {
  const dir = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "cmx test " }));
  const project = {
    dir,
    path: (name) => join(dir, name),
    read: (name) => Deno.readTextFileSync(join(dir, name)),
    write(name, content) {
      const path = join(dir, name);
      Deno.mkdirSync(dirname(path), { recursive: true });
      if (content instanceof Uint8Array) return Deno.writeFileSync(path, content);
      if (content.sql) return project.sql(name, content.sql);
      Deno.writeTextFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
    },
    sql(name, sql) {
      const db = new Database(join(dir, name));
      try {
        db.exec("PRAGMA busy_timeout = 10000");
        return /^select/i.test(sql) ? db.prepare(sql).all().map((row) => ({ ...row })) : db.exec(sql);
      } finally {
        db.close();
      }
    },
    /** Leaves this folder there, with nothing in it but the names in `keep`. */
    empty(name, keep = []) {
      const path = join(dir, name);
      Deno.mkdirSync(path, { recursive: true });
      for (const entry of [...Deno.readDirSync(path)]) {
        if (!keep.includes(entry.name)) Deno.removeSync(join(path, entry.name), { recursive: true });
      }
    },
    [Symbol.dispose]: () => Deno.removeSync(dir, { recursive: true }),
  };
  for (const [name, content] of Object.entries(files)) project.write(name, content);
  return project;
}

export function projectWith(config, files = {}) {
  return folder({ "codemode-x.config.json": { sdkName: "test", domains: [], ...config }, ...files });
}

export async function run(command, args, { stdin = "", ...options } = {}) {
  const child = new Deno.Command(command, {
    args,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
    ...options,
  }).spawn();
  const output = child.output();
  await ReadableStream.from([new TextEncoder().encode(stdin)]).pipeTo(child.stdin).catch(() => {});
  const { code, stdout, stderr } = await output;
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}

export const NO_PYTHON = missing("python3");

export const CLI = ["run", "-A", "--quiet", MAIN];

/** Runs the command line. Its process may have served earlier tests, unless `ownProcess` is set. */
export async function cli(args, { env, ownProcess, stdin, cwd } = {}) {
  // The log of a reused process would lack the start of its sandbox.
  if (ownProcess || args.includes("--verbose")) {
    return await run(Deno.execPath(), [...CLI, ...args], {
      cwd,
      stdin,
      env: { CLAUDE_PROJECT_DIR: "", ...env },
    });
  }
  const output = { stdout: "", stderr: "" };
  const command = new ReusedCommand(args, { cwd, env }, (stream, line) => {
    output[stream] += `${line}\n`;
  });
  command.write(stdin);
  command.closeInput();
  return { code: await command.status, ...output };
}

export function utf16(text) {
  return new Uint8Array(Uint16Array.from(`\ufeff${text}`.split(""), (unit) => unit.charCodeAt(0)).buffer);
}

/** Waits for a condition that has no event. It asks less often as time passes, because asking can be costly. */
export async function eventually(condition, what, ms = 20_000) {
  const began = Date.now();
  while (!await condition()) {
    const waited = Date.now() - began;
    if (waited > ms) throw new Error(`Gave up waiting until ${what}`);
    await sleep(Math.min(10 + waited / 10, 300));
  }
}

/** Runs `prepare` at the start of each later step of this test, so that steps share a server and no state. */
export function beforeEachStep(t, prepare) {
  const { step } = t;
  t.step = (name, body) =>
    step(name, async (context) => {
      await prepare();
      await body(context);
    });
}

export const SHOP = {
  sql: `CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT NOT NULL, email TEXT, age INTEGER);
    INSERT INTO users VALUES (1, 'Ann', 'ann@example.com', 30), (2, 'Bo', NULL, 41), (3, 'Cy', 'cy@example.com', 30);
    CREATE TABLE orders (id INTEGER PRIMARY KEY, user_id INTEGER NOT NULL REFERENCES users (id), total REAL NOT NULL);
    INSERT INTO orders VALUES (1, 1, 9.5), (2, 1, 20), (3, 3, 5);`,
};
export const DB = { name: "db", adapter: "database", source: "shop.db" };
export const WRITABLE_DB = { ...DB, options: { writable: true } };
export const READWRITE = { scope: "readwrite" };
