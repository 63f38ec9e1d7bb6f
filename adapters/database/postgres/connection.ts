/** One session with PostgreSQL. Its settings are local to each transaction, so that it also works through a pooler. */
import { once } from "node:events";
import { join } from "node:path";
import { Client, Connection as Wire, DatabaseError } from "../../../deps/pg.ts";
import { abortable } from "../../../lib/async.ts";
import { logFailure } from "../../../lib/log/mod.ts";
import type { Address } from "../server/address.ts";
import { type Connection, type Outcome, ServerError, type Statement } from "../server/driver.ts";
import { Rows } from "../server/rows.ts";
import { Exchange, type Step } from "./exchange.ts";
import { bindValues, valueText } from "./parameters.ts";
import type { Types } from "./types.ts";

/** How values are written, and how strings are read. The order of day and month in DateStyle is left alone. */
const SETTINGS = {
  DateStyle: "ISO",
  bytea_output: "hex",
  extra_float_digits: "3",
  standard_conforming_strings: "on",
};
const ONE_ROW = { maxRows: 1, maxBytes: Infinity };

/** By SQLSTATE. */
const KINDS: Record<string, ServerError["kind"]> = {
  25006: "read-only",
  42601: "several statements",
  "42P01": "unknown name",
  42703: "unknown name",
  40001: "conflict",
  "40P01": "conflict",
};

/** The driver has these; its type declarations do not say so. */
interface Cancelling {
  processID: number;
  secretKey: number;
  connect(portOrPath: number | string, host?: string): void;
  cancel(processID: number, secretKey: number): void;
}

function explain(error: unknown): unknown {
  // A fatal error ends the session, and that of a COMMIT leaves its outcome unknown.
  if (
    !(error instanceof DatabaseError) || /^(57P0|08)/.test(error.code ?? "") ||
    /FATAL|PANIC/.test(error.severity ?? "")
  ) return error;
  const hint = error.code === "42P18" ? "Give it a type, as in ?::text." : error.hint;
  // Its detail is left out, because that may quote a whole row, masked values and all.
  return new ServerError(error.message, KINDS[error.code ?? ""] ?? "other", hint);
}

export interface Setting {
  address: Address;
  types: Types;
  statementMs: number;
}

export class PostgresConnection implements Connection {
  readonly closed: Promise<unknown>;
  readonly #client: Client;
  #exchange: Exchange | undefined;
  #settings = "";
  #inTransaction = false;
  #notices: string[] = [];

  constructor(readonly setting: Setting, tls: boolean) {
    const { host, port, user, password, database, options, certificates, tls: mode } = setting.address;
    const anyName = mode === "verify-full" ? {} : { checkServerIdentity: (): undefined => undefined };
    const ssl = tls && { ...certificates, ...anyName, rejectUnauthorized: mode.startsWith("verify") };
    this.#client = new Client({
      host,
      port,
      user,
      password,
      database,
      options,
      ssl,
      application_name: "codemode-x",
      keepAlive: true,
    });
    this.closed = new Promise((resolve) =>
      this.#client.on("end", () => resolve(undefined)).on("error", resolve)
    );
    this.#client.on(
      "notice",
      ({ message }) => this.#notices.length < 5 && this.#notices.push(`The server says: ${message}`),
    );
  }

  async open(signal: AbortSignal): Promise<this> {
    try {
      await abortable(this.#client.connect(), signal);
      this.#client.connection.stream.on(
        "data",
        ({ length }) => this.#exchange?.guard((rows) => rows.arrived(length)),
      );
      const rows = new Rows(ONE_ROW);
      await abortable(
        this.#send([{
          sql: "SELECT setting::int AS ms FROM pg_settings WHERE name = 'statement_timeout'",
          rows,
        }]),
        signal,
      );
      // The account's own limit stands if it is lower.
      const timeout = Math.min(Number(rows.all![0]?.ms) || Infinity, this.setting.statementMs);
      const settings = Object.entries({ ...SETTINGS, statement_timeout: timeout });
      this.#settings = `SELECT ${
        settings.map(([name, value]) => `pg_catalog.set_config('${name}', '${value}', true)`)
      }`;
      return this;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The first query fixes the transaction as read-only, and it is rolled back in any case. */
  async read(statement: Statement, rows: Rows): Promise<Outcome> {
    const opening = [{ sql: "BEGIN READ ONLY" }, { sql: this.#settings }];
    // A few functions write even so. The rollback undoes that, but the script must not think that it worked.
    const wrote = new Rows(ONE_ROW);
    const check = statement.generated
      ? []
      : [{ sql: "SELECT pg_catalog.txid_current_if_assigned() AS id", rows: wrote }];
    this.#inTransaction = true;
    await this.#execute(statement, rows, opening, [...check, { sql: "ROLLBACK" }]);
    this.#inTransaction = false;
    if (wrote.all?.[0].id) throw new ServerError("it writes", "read-only");
    return { changes: 0, notes: this.#notices };
  }

  async begin(): Promise<void> {
    this.#inTransaction = true;
    await this.#send([{ sql: "BEGIN" }, { sql: this.#settings }]);
  }

  async run(statement: Statement, rows: Rows): Promise<Outcome> {
    const tag = await this.#execute(statement, rows, [], []);
    const [, changes = 0] = /^(?:INSERT \d+|UPDATE|DELETE|MERGE) (\d+)$/.exec(tag) ?? [];
    return { changes: Number(changes), notes: this.#notices };
  }

  async commit(): Promise<void> {
    await this.#send([{ sql: "COMMIT" }]);
    this.#inTransaction = false;
  }

  async rollback(): Promise<boolean> {
    await this.#send([{ sql: "ROLLBACK" }]);
    this.#inTransaction = false;
    return true;
  }

  async reset(): Promise<void> {
    if (this.#inTransaction) await this.rollback();
    await this.#client.query("DISCARD ALL");
  }

  async cancel(): Promise<void> {
    const { host, port } = this.setting.address;
    const { processID, secretKey } = this.#client as unknown as Cancelling;
    this.close();
    const wire = new Wire() as Wire & Cancelling;
    wire.on("error", () => {});
    if (host.startsWith("/")) wire.connect(join(host, `.s.PGSQL.${port}`));
    else wire.connect(port, host);
    await once(wire, "connect");
    wire.cancel(processID, secretKey);
    await once(wire, "end");
  }

  close(): void {
    this.#client.end().catch(logFailure("sql", "A connection did not close cleanly"));
    this.#client.connection.stream.destroy();
  }

  /** Runs the statement between the other steps, and gives its tag. */
  async #execute(statement: Statement, rows: Rows, before: Step[], after: Step[]): Promise<string> {
    const { sql, values, types } = bindValues(statement);
    let expected: number[] = [];
    if (values.some(Array.isArray)) {
      const learn = ({ dataTypeIDs }: { dataTypeIDs: number[] }): void => {
        expected = dataTypeIDs;
      };
      this.#client.connection.once("parameterDescription", learn);
      await this.#send([...before, { sql, types, describeOnly: true }]).finally(() =>
        this.#client.connection.off("parameterDescription", learn)
      );
      before = [];
    }
    const texts = values.map((value, at) => valueText(value, expected[at], this.setting.types));
    this.#notices = [];
    return (await this.#send([...before, { sql, types, values: texts, rows }, ...after]))[before.length];
  }

  #send(steps: Step[]): Promise<string[]> {
    this.#exchange = this.#client.query(new Exchange(steps, this.setting.types));
    return this.#exchange.done.promise.catch((error) => Promise.reject(explain(error))).finally(() => {
      this.#exchange = undefined;
    });
  }
}
