/** The one lasting connection to a bridged server, made again when it is lost. */
import {
  type Client,
  type ElicitResult,
  ProtocolError,
  ProtocolErrorCode,
  type RequestOptions,
  SseError,
  type Tool as ListedTool,
  type Transport,
} from "../../deps/mcp_client.ts";
import { z } from "../../deps/zod.ts";
import { abortable, Semaphore } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import { debug, logFailure, logOutcome } from "../../lib/log/mod.ts";
import { Backoff } from "../../lib/process/pool.ts";
import type { CallContext, DomainConfig } from "../../src/adapter.ts";
import { connect, type Connecting, NO_TIMEOUT } from "./connect.ts";
import { answerRequest, untilComplete } from "./questions.ts";
import { httpStatusOf, isAnswer, isSessionLost, Refused } from "./remote.ts";
import { NO_ANSWER } from "./replies.ts";
import { ChildTransport } from "./stdio.ts";

/** Replies are read leniently: the SDK's own schemas refuse a whole list for one odd tool. */
const ANY_RESULT = z.custom<JsonObject>();
const PROBE_MS = 2_000;
const ABANDONED_MS = 10_000;
const LISTS = ["tools", "prompts", "resources"] as const;

interface Connection {
  client: Client;
  transport: Transport;
  lost: boolean;
  /** Under 2026-07-28: whether a request for news of changed lists is open. */
  listening: boolean;
  subscription?: { close(): Promise<void> };
}

export interface Request {
  method: string;
  params: JsonObject;
  /** For a tool that wants some of its arguments in headers as well. */
  mirroring?: ListedTool;
}

/** A script's call, or only the deadline of our own request. */
export type RequestContext = CallContext | { deadline: { signal: AbortSignal } };

function ending({ transport }: Connection): string {
  return transport instanceof ChildTransport && transport.ending || "closed the connection";
}

function explain(error: unknown, connection: Connection): CodedError {
  if (error instanceof CodedError) return error;
  const doubt = { retryable: true, unsure: true, cause: error };
  if (error instanceof ProtocolError && error.code === NO_ANSWER) {
    return new CodedError("UNAVAILABLE", "the MCP server's event stream ended with no answer", doubt);
  }
  if (error instanceof ProtocolError && !connection.lost) {
    const code = error.code === ProtocolErrorCode.InvalidParams ? "INVALID_ARGUMENTS" : "UPSTREAM_ERROR";
    return new CodedError(code, `MCP error ${error.code}: ${error.message}`, { cause: error });
  }
  const status = httpStatusOf(error) ? `HTTP ${httpStatusOf(error)}: ` : "";
  const message = connection.lost ? `the MCP server ${ending(connection)}` : status + messageOf(error);
  return new CodedError("UNAVAILABLE", message, { ...doubt, hint: "The next call connects again." });
}

function progressText(
  { progress, total, message }: { progress: number; total?: number; message?: string },
): string {
  return [total === undefined ? String(progress) : `${progress}/${total}`, message].filter(Boolean).join(" ");
}

function describeRequest({ method, params: { name } }: Request): string {
  return typeof name === "string" ? `${method} ${name}` : method;
}

function describeResult({ isError, resultType }: JsonObject): string {
  if (resultType === "input_required") return "a question";
  return isError ? "an error result" : "ok";
}

export class Link {
  readonly #backoff = new Backoff("mcp");
  readonly #open = new Map<Client, Connection>();
  readonly #calls = new Set<CallContext>();
  readonly #turns: Semaphore;
  #current: Promise<Connection> | undefined;
  #connections = 0;
  #closed = false;

  /** `listsChanged` is also called after a reconnection: the server may have been upgraded. */
  constructor(
    readonly domain: DomainConfig,
    readonly context: Connecting["context"],
    readonly listsChanged: () => void,
  ) {
    this.#turns = new Semaphore(context.project.limits.maxConcurrentRequests);
  }

  async capabilities(signal: AbortSignal): Promise<JsonObject> {
    return (await abortable(this.#connection(), signal)).client.getServerCapabilities() ?? {};
  }

  /** Connects, and has `listsChanged` called if the lists may have changed while nobody was listening. */
  async ready(signal: AbortSignal): Promise<void> {
    const connection = await abortable(this.#connection(), signal);
    if (!connection.listening) {
      await abortable(
        this.#listen(connection).then(this.listsChanged, this.#logFailure("cannot listen for changes")),
        signal,
      );
    }
  }

  async request(request: Request, requestContext: RequestContext): Promise<JsonObject> {
    const { signal } = requestContext.deadline;
    const call = "report" in requestContext ? requestContext : undefined;
    const send = (extra: JsonObject): Promise<JsonObject> =>
      logOutcome(
        "mcp",
        () => `${this.domain.name}: ${describeRequest(request)}`,
        () => this.#send({ ...request, params: { ...request.params, ...extra } }, signal, call),
        describeResult,
      );
    if (!call) return await untilComplete(send, undefined);
    this.#calls.add(call);
    try {
      // No turn is held while a person is being asked.
      return await untilComplete((extra) => this.#turns.run(() => send(extra), signal), call);
    } finally {
      // The server may still be working on an abandoned call, and its question must not reach another run.
      if (signal.aborted) Deno.unrefTimer(setTimeout(() => this.#calls.delete(call), ABANDONED_MS));
      else this.#calls.delete(call);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(
      [...this.#open.values()].map(({ client, transport }) => client.close().then(() => transport.close())),
    );
  }

  #logFailure(what: string): (error: unknown) => undefined {
    return logFailure("mcp", `${this.domain.name}: ${what}`);
  }

  async #send(
    request: Request,
    signal: AbortSignal,
    call: CallContext | undefined,
    again = true,
  ): Promise<JsonObject> {
    const connection = await abortable(this.#connection(), signal);
    const { client } = connection;
    const { method, params, mirroring } = request;
    const progress = call?.report.progress;
    const options: RequestOptions = {
      signal,
      timeout: NO_TIMEOUT,
      allowInputRequired: true,
      onprogress: progress && ((report) => progress(progressText(report))),
    };
    try {
      if (!mirroring || client.getProtocolEra() !== "modern") {
        return await client.request({ method, params }, ANY_RESULT, options);
      }
      return await client.callTool(params as { name: string }, { ...options, toolDefinition: mirroring });
    } catch (error) {
      signal.throwIfAborted();
      // With no session, a server that has restarted gives no other sign of it.
      const isDown = !(error instanceof ProtocolError || error instanceof Refused) && !isAnswer(error);
      if (isDown && client.getProtocolEra() === "modern") connection.listening = false;
      if (!again || !isSessionLost(error, connection.transport)) throw explain(error, connection);
      await client.close();
      return await this.#send(request, signal, call, false);
    }
  }

  async #connection(): Promise<Connection> {
    const attempt = this.#current ??= this.#backoff.attempt(() => this.#connect());
    const forget = (): void => {
      if (this.#current === attempt) this.#current = undefined;
    };
    const connection = await attempt.catch((error) => {
      forget();
      throw error;
    });
    if (connection.lost) {
      forget();
      return this.#connection();
    }
    return connection;
  }

  async #connect(): Promise<Connection> {
    const { domain, context } = this;
    try {
      const client = await connect({
        domain,
        context,
        isWriting: () =>
          this.#calls.values().some(({ access, deadline }) => !access.readOnly && !deadline.signal.aborted),
        prepare: (client, transport) => this.#prepare(client, transport),
      });
      const connection = this.#open.get(client);
      if (!connection) throw new Error("it closed the connection");
      debug?.("mcp", `${domain.name}: connected, with protocol ${client.getNegotiatedProtocolVersion()}`);
      if (client.getProtocolEra() === "modern") {
        await this.#listen(connection).catch(this.#logFailure("cannot listen for changes"));
      } else this.#watch(connection);
      if (this.#connections++) this.listsChanged();
      return connection;
    } catch (error) {
      throw error instanceof Refused
        ? error
        : new Error(`Cannot connect to the MCP server: ${messageOf(error)}`, { cause: error });
    }
  }

  #prepare(client: Client, transport: Transport): void {
    if (this.#closed) throw new Error("the server is shutting down");
    // An attempt that failed before it was connected never reports that it has closed.
    for (const earlier of this.#open.keys()) if (!earlier.transport) this.#open.delete(earlier);
    const connection = { client, transport, lost: false, listening: true };
    this.#open.set(client, connection);
    client.onclose = () => {
      connection.lost = true;
      this.#open.delete(client);
    };
    for (const list of LISTS) {
      client.setNotificationHandler(`notifications/${list}/list_changed`, this.listsChanged);
    }
    client.setRequestHandler(
      "elicitation/create",
      ({ params }, { mcpReq: { signal } }) => {
        this.#turns.release();
        const answer = answerRequest(params, [...this.#calls], signal).finally(() => this.#turns.overdraw());
        return answer as Promise<ElicitResult>;
      },
    );
  }

  /** Under 2026-07-28, a server tells of changes only while it is asked to. One that refuses is not asked again. */
  async #listen(connection: Connection): Promise<void> {
    const { client } = connection;
    const changing = LISTS.filter((list) => client.getServerCapabilities()?.[list]?.listChanged);
    connection.listening = true;
    if (!changing.length) return;
    const filter = Object.fromEntries(changing.map((list) => [`${list}ListChanged`, true]));
    const earlier = connection.subscription;
    try {
      const subscription = await client.listen(filter, { timeout: PROBE_MS });
      connection.subscription = subscription;
      subscription.closed.then(() => {
        if (connection.subscription === subscription) connection.listening = false;
      });
      earlier?.close().catch(this.#logFailure("cannot close an earlier subscription"));
    } catch (error) {
      connection.listening = error instanceof ProtocolError || isAnswer(error);
      throw error;
    }
  }

  /** Over HTTP a dead server shows only as a broken stream, which a proxy's timeout also causes. A ping tells which. */
  #watch(connection: Connection): void {
    const { client, transport } = connection;
    let probing = false;
    client.onerror = (error) => {
      // With the older transport, that stream is the session, and every answer would have come on it.
      if (error instanceof SseError) {
        client.close().catch(this.#logFailure("cannot close the connection"));
        return;
      }
      if (probing || connection.lost || transport instanceof ChildTransport || error instanceof Refused) {
        return;
      }
      probing = true;
      const isAlive = (failure: unknown): boolean =>
        failure instanceof ProtocolError || failure instanceof Refused ||
        isAnswer(failure) && !isSessionLost(failure, transport);
      client.ping({ timeout: PROBE_MS }).catch((failure) => isAlive(failure) ? undefined : client.close())
        .finally(() => {
          probing = false;
        });
    };
  }
}
