/** A bounded pool of connections. Each use gets one that is as new, and one that is abandoned is cancelled. */
import { abortable, settled, waitAtMost, within } from "../../../lib/async.ts";
import { CodedError, describeError, messageOf } from "../../../lib/errors.ts";
import { debug, logFailure, logOutcome } from "../../../lib/log/mod.ts";
import { type Member, Pool } from "../../../lib/process/pool.ts";
import type { Limits } from "../../../src/adapter.ts";
import { type Address, placeOf } from "./address.ts";
import { type Connection, type Driver, ServerError } from "./driver.ts";

const CANCEL_MS = 2_000;
const RESET_MS = 5_000;
const CONNECT_MS = 10_000;
const NO_TLS = /does not support (SSL|secure)|pg_hba\.conf.*SSL (encryption|on)/i;

function adviceFor(reason: string): string {
  if (/altnames|not ?valid ?for ?name/i.test(reason)) {
    return "use a host name that its certificate has, or sslmode=verify-ca, which does not check the name";
  }
  if (/certificate|UnknownIssuer/i.test(reason)) {
    return "name its authority's file with sslrootcert= in the URL";
  }
  if (NO_TLS.test(reason)) return "the URL asks for TLS, which the server does not offer";
  if (/ECONN|ENOTFOUND|ENOENT|EAI_|ETIMEDOUT|EHOST|no answer/.test(reason)) {
    return "check that the server is running, and the URL's host and port";
  }
  if (/password|auth|denied|database|role|user|pg_hba|ssl|tls|secure/i.test(reason)) {
    return "check the URL's user, password, database and sslmode";
  }
  return "check that this kind of server is at the URL's host and port, and that it accepts connections";
}

class Session implements Member {
  readonly ready: Promise<void>;
  readonly exited: Promise<unknown>;
  usable = true;
  connection!: Connection;
  /** Settles when the reset after its last use has. */
  clean: Promise<void> | undefined;
  readonly #opening = new AbortController();

  constructor(connect: (signal: AbortSignal) => Promise<Connection>) {
    this.ready = connect(this.#opening.signal).then((connection) => {
      this.connection = connection;
    });
    this.exited = settled(this.ready).then(() => this.connection?.closed).then(() => {
      this.usable = false;
    });
  }

  kill(): void {
    this.usable = false;
    if (this.connection) this.connection.close();
    else this.#opening.abort();
  }
}

/** `reused` says that the connection had been waiting, and so may have died unnoticed. */
export type Task<T> = (connection: Connection, reused: boolean) => Promise<T>;

export class Sessions {
  readonly #pool: Pool<Session>;
  readonly #cancelling = new Set<Promise<void>>();
  readonly #busy = new Set<Session>();

  constructor(readonly driver: Driver, readonly address: Address, readonly limits: Limits) {
    this.#pool = new Pool(limits.maxConcurrentRequests, () => new Session((signal) => this.#connect(signal)));
  }

  async use<T>(task: Task<T>, signal: AbortSignal): Promise<T> {
    const session = await this.#take(signal);
    this.#busy.add(session);
    try {
      return await abortable(task(session.connection, session.clean !== undefined), signal);
    } catch (error) {
      // Otherwise the server may still be working, or sending rows.
      const isIdle = error instanceof ServerError ||
        error instanceof CodedError && error.code !== "LIMIT_EXCEEDED";
      if (signal.aborted || !isIdle) this.#cancel(session);
      throw error;
    } finally {
      this.#busy.delete(session);
      if (session.usable) {
        session.clean = within(session.connection.reset(), RESET_MS, () => session.kill()).catch((error) => {
          debug?.("sql", `A connection is closed, because it could not be reset: ${describeError(error)}`);
          session.kill();
        });
      }
      this.#pool.give(session);
    }
  }

  async close(): Promise<void> {
    for (const session of this.#busy) this.#cancel(session);
    await Promise.all([...this.#cancelling, this.#pool.close()]);
  }

  async #take(signal: AbortSignal): Promise<Session> {
    while (true) {
      const session = await this.#pool.take(signal);
      await session.clean;
      if (session.usable && !signal.aborted) return session;
      this.#pool.give(session);
    }
  }

  #cancel(session: Session): void {
    if (!session.usable) return;
    session.usable = false;
    const cancelling: Promise<void> = waitAtMost(session.connection.cancel(), CANCEL_MS).catch(
      logFailure("sql", "Cannot cancel a statement"),
    )
      .finally(() => this.#cancelling.delete(cancelling));
    this.#cancelling.add(cancelling);
  }

  async #connect(closing: AbortSignal): Promise<Connection> {
    const { driver, address, limits } = this;
    const waitMs = Math.min(limits.startupMs, CONNECT_MS);
    const signal = AbortSignal.any([closing, AbortSignal.timeout(waitMs)]);
    const connect = (tls: boolean): Promise<Connection> =>
      logOutcome(
        "sql",
        () => `connect to ${driver.dialect.name} at ${placeOf(address)}, ${tls ? "with" : "without"} TLS`,
        () => driver.connect({ tls, signal }),
      );
    try {
      return await connect(address.tls !== "disable").catch((error) => {
        const mayBeTls = NO_TLS.test(messageOf(error)) || /tls|ssl|handshake/i.test(messageOf(error));
        return address.tls === "prefer" && mayBeTls ? connect(false) : Promise.reject(error);
      });
    } catch (error) {
      const cause = error instanceof AggregateError ? error.errors[0] : error;
      const reason = signal.aborted ? `no answer within ${waitMs} ms` : messageOf(cause);
      throw new Error(
        `Cannot connect to ${driver.dialect.name} at ${placeOf(address)}: ${reason}; ${adviceFor(reason)}`,
        { cause },
      );
    }
  }
}
