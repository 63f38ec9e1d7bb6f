/** The one lasting connection to a bridged server, made again when it is lost. */
import { Client, SseError } from "../../deps/mcp_client.ts";
import {
  type ClientRequest,
  ErrorCode,
  McpError,
  ToolListChangedNotificationSchema,
  type Transport,
} from "../../deps/mcp_types.ts";
import { z } from "../../deps/zod.ts";
import { abortable } from "../../lib/async.ts";
import { expandVariables } from "../../lib/environment.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import { Backoff } from "../../lib/process/pool.ts";
import type { DomainConfig, OpenContext } from "../../src/adapter.ts";
import { VERSION } from "../../src/version.ts";
import { authorisedFetch, connectRemote, isSessionLost } from "./remote.ts";
import { NO_ANSWER, withFaithfulReplies } from "./replies.ts";
import { ChildTransport, commandOf } from "./stdio.ts";

/** Replies are read leniently: the SDK's own schemas refuse a whole list for one odd tool. */
const ANY_RESULT = z.custom<JsonObject>();
/** The caller's signal is the deadline. This only switches off the SDK's 60 seconds. */
const NO_TIMEOUT = 2 ** 31 - 1;
const PROBE_MS = 2_000;

interface Connection {
  client: Client;
  transport: Transport;
  lost: boolean;
}

function ending({ transport }: Connection): string {
  return transport instanceof ChildTransport && transport.ending || "closed the connection";
}

export class Link {
  readonly #backoff = new Backoff();
  readonly #open = new Set<Connection>();
  #current: Promise<Connection> | undefined;
  #connections = 0;
  #writes = 0;
  #closed = false;

  /** `toolsChanged` is also called after a reconnection: the server may have been upgraded. */
  constructor(
    readonly domain: DomainConfig,
    readonly context: OpenContext,
    readonly toolsChanged: () => void,
  ) {}

  async request(
    request: ClientRequest,
    options: { signal: AbortSignal; write?: boolean },
    again = true,
  ): Promise<JsonObject> {
    const { signal, write = false } = options;
    const connection = await abortable(this.#connection(), signal);
    // The SDK never stops listening to a signal, and would cancel this request long after it was answered.
    const mine = new AbortController();
    const cancel = (): void => mine.abort(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener("abort", cancel);
    this.#writes += Number(write);
    try {
      return await connection.client.request(request, ANY_RESULT, {
        signal: mine.signal,
        timeout: NO_TIMEOUT,
      });
    } catch (error) {
      signal.throwIfAborted();
      if (!again || !isSessionLost(error)) throw this.#explain(error, connection);
      await connection.client.close();
      return await this.request(request, options, false);
    } finally {
      this.#writes -= Number(write);
      signal.removeEventListener("abort", cancel);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#open].map(({ client }) => client.close()));
  }

  #explain(error: unknown, connection: Connection): CodedError {
    if (error instanceof McpError && error.code === NO_ANSWER) {
      return new CodedError("UNAVAILABLE", "the MCP server's event stream ended with no answer", {
        retryable: true,
        unsure: true,
      });
    }
    if (error instanceof McpError && !connection.lost) {
      return new CodedError(
        error.code === ErrorCode.InvalidParams ? "INVALID_ARGUMENTS" : "UPSTREAM_ERROR",
        error.message,
      );
    }
    return new CodedError(
      "UNAVAILABLE",
      connection.lost ? `the MCP server ${ending(connection)}` : messageOf(error),
      { retryable: true, unsure: true, hint: "The next call connects again." },
    );
  }

  async #connection(): Promise<Connection> {
    const attempt = this.#current ??= this.#backoff.attempt(() => this.#connect());
    const forget = (): void => void (this.#current === attempt && (this.#current = undefined));
    const connection = await attempt.catch((error) => {
      forget();
      throw error;
    });
    if (!connection.lost) return connection;
    forget();
    return this.#connection();
  }

  async #connect(): Promise<Connection> {
    const { domain: { source }, context } = this;
    if (this.#closed) throw new Error("The server is shutting down");
    try {
      const url = typeof source === "string" && /^https?:\/\//i.test(source) &&
        new URL(expandVariables(source));
      const connection = url
        ? await connectRemote(
          url,
          withFaithfulReplies(authorisedFetch(url, context, () => this.#writes > 0)),
          (transport) => this.#handshake(transport),
        )
        // Content is often sent twice, as text and as structure.
        : await this.#handshake(
          new ChildTransport(commandOf(source, context.dir), 3 * context.limits.maxMessageBytes),
        );
      if (this.#connections++) this.toolsChanged();
      return connection;
    } catch (error) {
      throw new Error(`Cannot connect to the MCP server: ${messageOf(error)}`);
    }
  }

  async #handshake(transport: Transport): Promise<Connection> {
    const client = new Client({ name: "codemode-x", version: VERSION });
    const connection = { client, transport, lost: false };
    this.#open.add(connection);
    client.onclose = () => {
      connection.lost = true;
      this.#open.delete(connection);
    };
    client.setNotificationHandler(ToolListChangedNotificationSchema, this.toolsChanged);
    try {
      await abortable(
        client.connect(transport, { timeout: NO_TIMEOUT }),
        AbortSignal.timeout(this.context.limits.startupMs),
      );
    } catch (error) {
      const died = transport instanceof ChildTransport && transport.ending;
      await client.close();
      throw died ? new Error(`it ${died}`) : error;
    }
    // Over HTTP a dead server shows only as a broken stream, which a proxy's timeout also causes. A ping tells which.
    let probing = false;
    client.onerror = (error) => {
      // With the older transport, that stream is the session, and every answer would have come on it.
      if (error instanceof SseError) return void client.close();
      if (probing || connection.lost || transport instanceof ChildTransport) return;
      probing = true;
      client.ping({ timeout: PROBE_MS }).catch((error) =>
        error instanceof McpError ? undefined : client.close()
      )
        .finally(() => probing = false);
    };
    return connection;
  }
}
