import { resolve } from "node:path";
import { expandVariables } from "../../lib/environment.ts";
import { messageOf } from "../../lib/errors.ts";
import { Patterns } from "../../lib/patterns.ts";
import type { DomainConfig, OpenContext, Source } from "../../src/adapter.ts";
import { type DatabaseOptions, serverKindOf } from "./definition.ts";
import type { Engine } from "./engine.ts";
import type * as server from "./server/engine.ts";
import { DatabaseSource } from "./source.ts";
import { SqliteEngine } from "./sqlite/engine.ts";

const HIDES_NOTHING =
  "rawQuery and batch are left out, because SQL on a server could reach hidden tables; options: { rawQuery: true } brings them back";

/** Matches a server's address that is no URL. It may hold a password, so it must not be taken for a file's name. */
const MISSPELT_SERVER =
  /^(postgres(ql)?|mysql|mariadb):.*@|^\w[\w ]*=.*[\s;](password|pwd|dbname|database|host)\s*=/i;

/** The path of a SQLite file, also from the URLs that `DATABASE_URL` often holds. */
function sqlitePath(source: string): string {
  const [, inUrl] = /^(?:sqlite3?:\/\/\/|sqlite3?:(?:\/\/)?|file:(?:\/\/)?)([^?]+)/i.exec(source) ?? [];
  const [, scheme] = inUrl ? [] : /^([a-z][\w+:]+):\/\//i.exec(source) ?? [];
  if (scheme) {
    throw new Error(
      `Cannot open a "${scheme}" database: give a SQLite file, or a postgres:// or mysql:// URL`,
    );
  }
  if (MISSPELT_SERVER.test(source)) {
    throw new Error(
      "Cannot read the database's address: write postgres://user:password@host:port/database, or mysql://…",
    );
  }
  return inUrl ?? source;
}

async function described(
  database: DatabaseSource,
  { tables }: DatabaseOptions,
  { access, loading, catalog }: OpenContext,
): Promise<Source> {
  try {
    const description = await database.describe(loading.signal);
    const listed = new Patterns(tables);
    for (
      const name of [
        ...description.hidden,
        ...description.aliases ?? [],
        ...description.tables.map(({ name }) => name),
      ]
    ) {
      listed.matches(name);
      access.excludes(name);
    }
    for (const pattern of listed.unused) catalog.warn(`options.tables: "${pattern}" matches nothing`);
    return database;
  } catch (error) {
    await database.close();
    throw error;
  }
}

export async function open(
  { name, source, options = {} }: DomainConfig<DatabaseOptions>,
  context: OpenContext,
): Promise<Source> {
  const { project: { dir, limits }, access: { writable, variables }, cache } = context;
  const { tables, exclude, rawQuery } = options;
  const sourceOn = (engine: Engine, withoutSql?: string): Promise<Source> =>
    described(
      new DatabaseSource(name, engine, context, rawQuery === false ? "" : withoutSql),
      options,
      context,
    );

  const expanded = expandVariables(source as string, { from: variables });
  const kind = serverKindOf(expanded);
  if (kind) {
    const { openServer }: typeof server = await import(import.meta.resolve("./server/engine.ts"));
    const engine = await openServer({ name, kind, url: source as string, options }, context);
    return await sourceOn(engine, (tables || exclude?.length) && !rawQuery ? HIDES_NOTHING : undefined);
  }
  const path = resolve(dir, sqlitePath(expanded));
  if (options.schemas) {
    context.catalog.warn("options.schemas is for PostgreSQL and MySQL, and does nothing here");
  }
  const setup = {
    path,
    writable,
    tables,
    exclude,
    maxRows: limits.maxRows,
    maxBytes: limits.maxMessageBytes,
  };
  return await sourceOn(new SqliteEngine(name, setup, limits.startupMs, cache)).catch((error) => {
    throw new Error(
      `Cannot open ${path}: ${messageOf(error)}; check that it is a SQLite file that this user may read`,
      { cause: error },
    );
  });
}
