/** One session with MySQL or MariaDB. Between writes it is read-only as a whole, which also stops DDL. */
import type { EventEmitter } from "node:events";
import { createConnection, type Socket } from "node:net";
import { promisify } from "node:util";
import {
  type Connection as Client,
  type FieldPacket,
  mysql,
  type ResultSetHeader,
} from "../../../deps/mysql.ts";
import { abortable } from "../../../lib/async.ts";
import { CodedError } from "../../../lib/errors.ts";
import type { Row } from "../protocol.ts";
import type { Address } from "../server/address.ts";
import { type Connection, type Outcome, ServerError, type Statement } from "../server/driver.ts";
import { exactNumber, type Rows } from "../server/rows.ts";
import { bindValues, readerOf } from "./values.ts";

const INCOMPLETE_ROLLBACK = 1196;
/** By error number. */
const KINDS: Record<number, ServerError["kind"]> = {
  1792: "read-only",
  1064: "several statements",
  1146: "unknown name",
  1054: "unknown name",
  1205: "conflict",
  1213: "conflict",
};
/** The server is stopping, or has killed the session. */
const ENDED = [1053, 1927, 3169, 4031];

interface DriverError extends Error {
  errno?: number;
  sqlMessage?: string;
  fatal?: boolean;
}

function explain(error: DriverError): Error {
  const { errno = 0, sqlMessage, fatal } = error;
  return !sqlMessage || fatal || ENDED.includes(errno)
    ? error
    : new ServerError(sqlMessage, KINDS[errno] ?? "other");
}

/** Other engines take double quotes for a name. Where a name would stand, a string gives wrong rows without a word. */
function quotedNames({ sql, tokens }: Statement): string[] {
  const mistaken = tokens.find(({ start, text }, at) => {
    const isSubject = /^(select|distinct|where|by|and|or)$/.test(tokens[at - 1]?.text ?? "") &&
      tokens[at - 2]?.kind !== "string";
    return sql[start] === '"' && isSubject && /^[a-z_]\w*$/i.test(text);
  });
  return mistaken
    ? [`"${mistaken.text}" is a string in MySQL. For a column, write it bare or in backticks.`]
    : [];
}

export interface Setting {
  address: Address;
  statementMs: number;
  /** Told whether the server is MariaDB. */
  found(isMariaDb: boolean): void;
}

export class MysqlConnection implements Connection {
  readonly closed: Promise<unknown>;
  readonly #socket: Socket;
  readonly #client: Client;
  #settings = "";
  #onData: ((bytes: number) => void) | undefined;
  #onEnd: ((error: Error) => void) | undefined;

  constructor(readonly setting: Setting, readonly tls: boolean) {
    const { host, port, user, password, database, certificates, tls: mode } = setting.address;
    this.#socket = createConnection(
      host.startsWith("/") ? { path: host } : { host, port, noDelay: true, keepAlive: true },
    );
    // TLS checks a certificate against this name, which an address does not set.
    Object.assign(this.#socket, { _host: host });
    const checks = { rejectUnauthorized: mode.startsWith("verify"), verifyIdentity: mode === "verify-full" };
    this.#client = mysql.createConnection({
      stream: this.#socket,
      host,
      user,
      password,
      database,
      ssl: tls ? { ...certificates, ...checks } : undefined,
      charset: "utf8mb4",
      flags: ["-LOCAL_FILES", "-IGNORE_SPACE"],
      connectTimeout: 0,
      supportBigNumbers: true,
      bigNumberStrings: true,
      dateStrings: true,
      jsonStrings: true,
    });
    const ended = new Promise<Error>((resolve) => {
      this.#client.on("error", resolve);
      this.#socket.on("close", () => resolve(new Error("the server closed it")));
    });
    this.closed = ended.then((error) => this.#onEnd?.(error));
  }

  async open(signal: AbortSignal): Promise<this> {
    try {
      await abortable(promisify(this.#client.connect).call(this.#client), signal);
      (this.#client as Client & { stream: Socket }).stream.on("data", ({ length }) => this.#onData?.(length));
      await abortable(this.#learnSettings().then(() => this.#prepare()), signal);
      return this;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  read(statement: Statement, rows: Rows): Promise<Outcome> {
    return this.#execute(statement, rows, { warns: !statement.generated });
  }

  async begin(): Promise<void> {
    await Promise.all([this.#query("SET SESSION TRANSACTION READ WRITE"), this.#query("START TRANSACTION")]);
  }

  run(statement: Statement, rows: Rows): Promise<Outcome> {
    return this.#execute(statement, rows, { warns: true });
  }

  async commit(): Promise<void> {
    await this.#query("COMMIT");
  }

  async rollback(): Promise<boolean> {
    const { warningStatus } = await this.#query<ResultSetHeader>("ROLLBACK");
    return !warningStatus ||
      !(await this.#query("SHOW WARNINGS")).some(({ Code }) => Number(Code) === INCOMPLETE_ROLLBACK);
  }

  async reset(): Promise<void> {
    await promisify(this.#client.reset).call(this.#client);
    await this.#prepare();
  }

  async cancel(): Promise<void> {
    const { threadId } = this.#client;
    this.close();
    const other = new MysqlConnection(this.setting, this.tls);
    const timer = setTimeout(() => other.close(), 5_000);
    await other.#query(`KILL ${Number(threadId)}`).finally(() => {
      clearTimeout(timer);
      other.close();
    });
  }

  close(): void {
    this.#client.destroy();
    this.#socket.destroy();
  }

  async #learnSettings(): Promise<void> {
    const [{ version, mode }] = await this.#query("SELECT VERSION() AS version, @@sql_mode AS mode");
    const isMariaDb = /mariadb/i.test(String(version));
    this.setting.found(isMariaDb);
    // Strings must end where we think that they do, and a value that does not fit must be an error.
    const modes = [
      ...String(mode).split(",").filter((name) =>
        /^\w+$/.test(name) &&
        !/^(NO_BACKSLASH_ESCAPES|ANSI|ANSI_QUOTES|ORACLE|MSSQL|POSTGRESQL|DB2|MAXDB)$/.test(name)
      ),
      "STRICT_ALL_TABLES",
    ];
    const [timeout, limit] = isMariaDb
      ? ["max_statement_time", this.setting.statementMs / 1000]
      : ["max_execution_time", this.setting.statementMs];
    const settings = [
      "NAMES utf8mb4",
      "time_zone = '+00:00'",
      `sql_mode = '${modes}'`,
      "autocommit = 1",
      "sql_select_limit = 18446744073709551615",
      "group_concat_max_len = 16777216",
      `${timeout} = LEAST(IF(@@${timeout} > 0, @@${timeout}, ${limit}), ${limit})`,
      // MariaDB has the newer name only from 11.1.
      `${isMariaDb ? "tx_read_only" : "transaction_read_only"} = 1`,
    ];
    this.#settings = `SET ${settings.join(", ")}`;
  }

  async #prepare(): Promise<void> {
    await this.#query(this.#settings);
  }

  #query<T = Row[]>(sql: string): Promise<T> {
    return new Promise((resolve, reject) =>
      this.#client.query(sql, (error, result) => error ? reject(explain(error)) : resolve(result as T))
    );
  }

  /** A warning is often the only sign that a value was converted or cut. */
  async #execute(statement: Statement, rows: Rows, { warns }: { warns: boolean }): Promise<Outcome> {
    const header = await this.#stream(statement, rows).finally(() => {
      this.#onData = undefined;
      this.#onEnd = undefined;
    });
    const warnings = warns && header?.warningStatus !== 0 ? await this.#query("SHOW WARNINGS LIMIT 3") : [];
    const returned = /^(insert|replace|delete)$/.test(statement.tokens[0].text) ? rows.all?.length : 0;
    return {
      changes: Number(header?.affectedRows ?? returned ?? 0),
      id: header?.insertId ? exactNumber(String(header.insertId)) : undefined,
      notes: [...warnings.map(({ Message }) => `The server warns: ${Message}`), ...quotedNames(statement)],
    };
  }

  #stream(statement: Statement, rows: Rows): Promise<ResultSetHeader | undefined> {
    const { sql, values } = bindValues(statement);
    const { promise, resolve, reject } = Promise.withResolvers<ResultSetHeader | undefined>();
    let header: ResultSetHeader | undefined;
    let failed = false;
    /** A handler must not throw into the driver. */
    const guarded = <T>(handle: (value: T) => void) => (value: T): void => {
      try {
        if (!failed) handle(value);
      } catch (error) {
        failed = true;
        reject(error);
      }
    };
    const start = (fields: FieldPacket[] | undefined): void => {
      if (fields && rows.all) {
        throw new CodedError(
          "LIMIT_EXCEEDED",
          "the statement has several results, and only one can be returned",
        );
      }
      if (fields) rows.start(fields.map(({ name }) => name), fields.map(readerOf));
    };
    this.#onData = guarded((bytes) => rows.arrived(bytes));
    this.#onEnd = reject;
    const receive = (result: unknown[] | typeof header): void => {
      if (Array.isArray(result)) rows.add(result);
      else header = result;
    };
    const command: EventEmitter = this.#client.execute({ sql, values, rowsAsArray: true });
    command.on("fields", guarded(start))
      .on("result", guarded(receive))
      .on("error", (error) => reject(explain(error)))
      .on("end", () => resolve(header));
    return promise;
  }
}
