/** A database server, of either kind. What differs between them is in their drivers. */
import { CodedError, describeError, messageOf } from "../../../lib/errors.ts";
import { debug, logFailure } from "../../../lib/log/mod.ts";
import { Patterns } from "../../../lib/patterns.ts";
import { listSome } from "../../../lib/text.ts";
import { inSlices, mapping } from "../../../lib/time/slices.ts";
import type { OpenContext } from "../../../src/adapter.ts";
import type { CommonOptions } from "../../../src/config/types.ts";
import type { DatabaseOptions, ServerKind } from "../definition.ts";
import type { Dialect, Engine } from "../engine.ts";
import { SEE_SCHEMA, severalStatements } from "../errors.ts";
import { logRead } from "../log.ts";
import type { Description, Executed, Row, SqlStatement, Table } from "../protocol.ts";
import { checkRepeatedValues, comparesList, LIST_AS_TEXT, place } from "../sql/parameters.ts";
import { readAddress } from "./address.ts";
import {
  type Connection,
  type Driver,
  type DriverModule,
  type Outcome,
  ServerError,
  type Statement,
} from "./driver.ts";
import { Rows } from "./rows.ts";
import { Sessions } from "./sessions.ts";
import {
  admit,
  admitToBatch,
  hasSecondStatement,
  looksLikeRead,
  mayRedefine,
  readOnlyRefusal,
} from "./statements.ts";
import { visibleTables } from "./visible.ts";

type Options = DatabaseOptions & CommonOptions;

/** By URL, so that nobody downloads a driver that they do not use. */
const DRIVERS: Record<ServerKind, string> = {
  PostgreSQL: import.meta.resolve("../postgres/driver.ts"),
  MySQL: import.meta.resolve("../mysql/driver.ts"),
};
const UNLIMITED = { maxRows: Infinity, maxBytes: Infinity };
/** The tables are listed again when next wanted after this long, or after 100 times what listing them took. */
const FRESH_MS = 2_000;
/** The run's own deadline should come first. */
const DEADLINE_MARGIN_MS = 2_000;

const isLost = (error: unknown): boolean => !(error instanceof ServerError || error instanceof CodedError);

class ServerEngine implements Engine {
  readonly dialect: Dialect;
  readonly refreshMs = 250;
  #tables: Table[] = [];
  #staleAt = 0;

  constructor(
    readonly name: string,
    readonly driver: Driver,
    readonly sessions: Sessions,
    readonly options: Options,
    readonly context: Pick<OpenContext, "project" | "access" | "catalog">,
  ) {
    this.dialect = {
      ...driver.dialect,
      get returns(): boolean {
        return driver.dialect.returns;
      },
      looksLikeRead: (sql) => looksLikeRead(driver.tokens(sql, [])),
    };
  }

  async describe(signal: AbortSignal): Promise<Description> {
    const advice: string[] = [];
    const choose = (all: string[], usual: string[]): string[] => {
      const wanted = this.options.schemas && new Patterns(this.options.schemas);
      const chosen = all.filter((name) => wanted ? wanted.matches(name) : usual.includes(name));
      for (const pattern of wanted?.unused ?? []) {
        this.context.catalog.warn(`options.schemas: "${pattern}" matches nothing`);
      }
      const others = all.filter((name) => !chosen.includes(name));
      if (others.length && !wanted) {
        advice.push(`The tables in ${listSome(others, 8)} have no methods; options.schemas would add them`);
      }
      return chosen;
    };
    let busyMs = 0;
    const query = async (sql: string, params?: unknown[]): Promise<Row[]> => {
      const statement = this.#placed({ sql, params, generated: true });
      const { rows = [] } = await this.#reading(async (connection) => {
        const start = performance.now();
        const read = (): Promise<Executed> =>
          this.#gather(statement, (rows) => connection.read(statement, rows), UNLIMITED);
        try {
          return await logRead(this.name, { sql }, read);
        } finally {
          busyMs += performance.now() - start;
        }
      }, signal);
      return rows;
    };
    try {
      const found = await this.driver.describe({ query, choose });
      this.#tables = found.tables;
      return {
        ...visibleTables(found.tables, this.options),
        warnings: [],
        advice: [...found.advice ?? [], ...advice],
      };
    } finally {
      this.#staleAt = Date.now() + Math.max(FRESH_MS, 100 * busyMs);
    }
  }

  isStale(): boolean {
    return Date.now() >= this.#staleAt;
  }

  async read(given: SqlStatement, signal: AbortSignal): Promise<Executed> {
    const statement = this.#admitted(given, { reading: true });
    const read = (connection: Connection): Promise<Executed> =>
      this.#gather(statement, (rows) => connection.read(statement, rows));
    return await this.#reading(read, signal).catch((error) =>
      Promise.reject(this.#explain(error, statement))
    );
  }

  async write(given: SqlStatement[], signal: AbortSignal): ReturnType<Engine["write"]> {
    /** Says which statement of a batch an error is about. */
    const inBatch = (error: CodedError, index: number, outcome = "nothing was changed"): CodedError =>
      given.length < 2
        ? error
        : new CodedError(error.code, `${error.message} (in statements[${index}]; ${outcome})`, {
          ...error.details,
          cause: error.cause,
        });
    const statements = await inSlices(
      mapping(given, (each, index) => {
        try {
          const statement = this.#admitted(each, { reading: false });
          if (given.length > 1) admitToBatch(statement.tokens, this.#tables, this.driver.commitsOnDdl);
          return statement;
        } catch (error) {
          throw error instanceof CodedError ? inBatch(error, index) : error;
        }
      }),
      signal,
    );
    const results: Executed[] = [];
    let [sent, undone] = [false, true];
    const transact = async (connection: Connection): Promise<void> => {
      await connection.begin();
      sent = true;
      try {
        for (const statement of statements) {
          signal.throwIfAborted();
          results.push(await this.#gather(statement, (rows) => connection.run(statement, rows)));
        }
        signal.throwIfAborted();
        await connection.commit();
      } catch (error) {
        if (error instanceof ServerError) {
          undone = await connection.rollback().catch(logFailure("sql", `${this.name}: ROLLBACK failed`)) ??
            !this.driver.commitsOnDdl;
        }
        throw error;
      }
    };
    try {
      await this.#onLiveConnection(transact, signal, () => !sent);
    } catch (thrown) {
      const at = Math.min(results.length, statements.length - 1);
      const error = this.#explain(thrown, statements[at]);
      if (undone && !(isLost(thrown) && sent)) throw results.length > at ? error : inBatch(error, at);
      const reason = undone
        ? error.message
        : `${error.message}; some changes were to a table that cannot be rolled back`;
      throw new CodedError(error.code, reason, { unsure: true, cause: thrown });
    }
    return { results, redefined: statements.some(({ tokens }) => mayRedefine(tokens)) };
  }

  close(): Promise<void> {
    return this.sessions.close();
  }

  #placed(given: SqlStatement, tokens = this.driver.tokens(given.sql, given.params)): Statement {
    return { ...place(given, tokens), dates: new Set(given.dates), generated: given.generated };
  }

  #admitted(given: SqlStatement, { reading }: { reading: boolean }): Statement {
    const tokens = this.driver.tokens(given.sql, given.params);
    admit(tokens, { reading, writable: this.context.access.writable });
    const statement = this.#placed(given, tokens);
    checkRepeatedValues(statement, this.context.project.limits);
    return statement;
  }

  async #gather(
    statement: Statement,
    run: (rows: Rows) => Promise<Outcome>,
    limits = {
      maxRows: this.context.project.limits.maxRows,
      maxBytes: this.context.project.limits.maxMessageBytes,
    },
  ): Promise<Executed> {
    const rows = new Rows(limits);
    const outcome = await run(rows);
    const foundNothing = !rows.all?.length && !outcome.changes && !statement.generated;
    const listNote = foundNothing && comparesList(statement) ? [LIST_AS_TEXT] : [];
    return { ...outcome, rows: rows.all, notes: [...outcome.notes, ...rows.notes, ...listNote] };
  }

  #reading<T>(task: (connection: Connection) => Promise<T>, signal: AbortSignal): Promise<T> {
    return this.#onLiveConnection(task, signal, () => true);
  }

  /** A connection that was waiting may have died with its server. Then another is tried, if the task is still safe to repeat. */
  async #onLiveConnection<T>(
    task: (connection: Connection) => Promise<T>,
    signal: AbortSignal,
    mayRepeat: () => boolean,
  ): Promise<T> {
    while (true) {
      let wasWaiting = false;
      try {
        return await this.sessions.use((connection, reused) => {
          wasWaiting = reused;
          return task(connection);
        }, signal);
      } catch (error) {
        if (signal.aborted || !wasWaiting || !isLost(error) || !mayRepeat()) throw error;
        debug?.(
          "sql",
          `${this.name}: an idle connection was dead, so another is tried: ${describeError(error)}`,
        );
      }
    }
  }

  #explain(error: unknown, { tokens }: Statement): CodedError {
    if (error instanceof CodedError) return error;
    if (!(error instanceof ServerError)) {
      const hint = "The next call connects again.";
      return new CodedError("UNAVAILABLE", `the connection to the database was lost (${messageOf(error)})`, {
        retryable: true,
        hint,
        cause: error,
      });
    }
    const { kind, message, hint } = error;
    const { writable } = this.context.access;
    if (kind === "several statements" && hasSecondStatement(tokens)) return severalStatements(writable);
    if (kind === "read-only" && (!writable || looksLikeRead(tokens))) return readOnlyRefusal(writable);
    if (kind === "unknown name") this.#staleAt = 0;
    const advice = hint ?? (kind === "unknown name" ? SEE_SCHEMA : undefined);
    return new CodedError("UPSTREAM_ERROR", message, {
      hint: advice,
      retryable: kind === "conflict",
      cause: error,
    });
  }
}

export async function openServer(
  { name, kind, url, options }: { name: string; kind: ServerKind; url: string; options: Options },
  context: OpenContext,
): Promise<Engine> {
  const { project: { dir, limits }, catalog: { warn }, loading } = context;
  const { createDriver, DEFAULT_PORT } = await loading.download<DriverModule>(DRIVERS[kind]);
  const address = readAddress(url, { dir, defaultPort: DEFAULT_PORT, variables: context.access.variables });
  if (address.ignored.length) {
    warn(`The URL's ${address.ignored.join(", ")} means nothing here, and is ignored`);
  }
  const driver = createDriver(address, Math.min(limits.timeout + DEADLINE_MARGIN_MS, 2 ** 31 - 1));
  return new ServerEngine(name, driver, new Sessions(driver, address, limits), options, context);
}
