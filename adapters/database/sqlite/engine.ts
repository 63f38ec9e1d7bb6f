/** SQLite, as seen from the server. Its statements run in child processes. */
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { fileStamp, settledStamp, statOf } from "../../../lib/files/disk.ts";
import { debug } from "../../../lib/log/mod.ts";
import { Child, type Command } from "../../../lib/process/child.ts";
import { Helper } from "../../../lib/process/helper.ts";
import { CHILD_COMMAND, selfArguments } from "../../../lib/process/self.ts";
import type { Cache } from "../../../src/adapter.ts";
import type { Dialect, Engine } from "../engine.ts";
import type { Description, Executed, Request, Setup, SqlStatement, Written } from "../protocol.ts";
import { looksLikeRead, quote } from "../sql/text.ts";

/** Processes per database. More than one starts only while a slow statement keeps others waiting. */
const MAX_PROCESSES = 4;
const IDLE_MS = 30_000;

interface Stamped {
  stamp: string;
  described: Description & { version: number };
}

/**
 * The child reads no deno.json. If ours had `compilerOptions`, the two processes would replace each other's cached
 * translation of every module that they share, at each start.
 */
function sqlCommand(): Command {
  const self = selfArguments();
  const flags = [
    "--quiet",
    "--no-prompt",
    "--no-config",
    "--no-lock",
    "--no-npm",
    "--allow-read",
    "--allow-write",
  ];
  return {
    command: Deno.execPath(),
    args: self ? [...self, CHILD_COMMAND, "sql"] : ["run", ...flags, import.meta.resolve("./child.ts")],
  };
}

export class SqliteEngine implements Engine {
  readonly dialect: Dialect = {
    name: "SQLite",
    quote,
    noLimit: "-1",
    defaultValues: "DEFAULT VALUES",
    returns: true,
    equals: ({ name }) => `${quote(name)} = ?`,
    looksLikeRead,
  };
  readonly refreshMs: number;
  readonly #helper: Helper;
  #described = { version: NaN, stamp: "" };

  constructor(readonly name: string, readonly setup: Setup, startupMs: number, readonly cache: Cache) {
    const { path, writable } = setup;
    if (writable) Deno.mkdirSync(dirname(path), { recursive: true });
    else if (!statOf(path)) {
      throw new Error(
        `Cannot open ${path}: no such file; check "source", or set options: { writable: true } to create it`,
      );
    }
    this.refreshMs = startupMs;
    this.#helper = new Helper({
      name: "The database process",
      size: MAX_PROCESSES,
      idleMs: IDLE_MS,
      startupMs,
      maxLineBytes: Infinity,
      open: (listener) => new Child({ ...sqlCommand(), label: `SQLite for ${name}` }, listener),
      greeting: { op: "open", setup } satisfies Request,
    });
  }

  async describe(signal: AbortSignal): Promise<Description> {
    const stamp = (await Promise.all(this.#files.map(settledStamp))).join();
    const cached = this.#described.stamp ? undefined : (await this.cache.read<Stamped>())?.head;
    // With the tables from the cache, no process starts before the first call.
    const known = cached?.stamp === stamp && statOf(this.setup.path) ? cached.described : undefined;
    if (cached && !known) {
      debug?.("cache", `${this.name}: the file has changed, so its tables are read again`);
    }
    const described = known ?? await this.#ask<Stamped["described"]>({ op: "describe" }, signal);
    if (!known && !this.#described.stamp) this.cache.write({ stamp, described } satisfies Stamped);
    const { version, ...description } = described;
    this.#described = { version, stamp };
    return description;
  }

  isStale(): boolean {
    // Most databases have no WAL file, and the error from a failed `stat` would be a tenth of a run's work here.
    const stamps = this.#files.map((file) => existsSync(file) ? fileStamp(file) : "");
    return stamps.join() !== this.#described.stamp;
  }

  read(statement: SqlStatement, signal: AbortSignal): Promise<Executed> {
    return this.#ask({ op: "read", statement }, signal);
  }

  async write(statements: SqlStatement[], signal: AbortSignal): ReturnType<Engine["write"]> {
    const { results, version } = await this.#ask<Written>({ op: "write", statements }, signal);
    return { results, redefined: version !== this.#described.version };
  }

  close(): Promise<void> {
    return this.#helper.close();
  }

  get #files(): string[] {
    return [this.setup.path, `${this.setup.path}-wal`];
  }

  #ask<T>(request: Request, signal: AbortSignal): Promise<T> {
    return this.#helper.request(request, signal) as Promise<T>;
  }
}
