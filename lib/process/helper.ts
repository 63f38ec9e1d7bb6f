import { abortable, settled, within } from "../async.ts";
import { CodedError } from "../errors.ts";
import { fromSentError } from "../log/internal_error.ts";
import { type Channel, describeExit, type Exit, type Listener } from "./child.ts";
import type { HelperReply } from "./helper_reply.ts";
import { type Member, Pool } from "./pool.ts";

export interface HelperOptions {
  /** The subject of error messages, such as "The database process". */
  name: string;
  size: number;
  /** How long the last process may be idle. Without this, it stays for good, as it must if it has state. */
  idleMs?: number;
  startupMs: number;
  maxLineBytes: number;
  open(listener: Listener): Channel;
  /** The first request to each new process. A process that fails it has failed to start. */
  greeting: unknown;
  /** Reads a reply. The default is `JSON.parse`. */
  parse?(line: string): unknown;
  /** How long an abandoned request gets to finish, which is cheaper than a new process. The default is 100. */
  graceMs?: number;
}

class Connection implements Member {
  readonly ready: Promise<void>;
  readonly exited: Promise<Exit>;
  usable = true;
  readonly #channel: Channel;
  readonly #parse: (line: string) => unknown;
  #pending: PromiseWithResolvers<string> | undefined;
  #hasStarted = false;

  constructor({ name, open, maxLineBytes, startupMs, greeting, parse = JSON.parse }: HelperOptions) {
    this.#parse = parse;
    this.#channel = open({
      maxLineBytes,
      onLine: (line) => this.#pending?.resolve(line),
      hasStarted: () => this.#hasStarted,
    });
    this.exited = this.#channel.exited;
    this.exited.then((exit) => {
      this.usable = false;
      const details = { retryable: true, unsure: true, hint: "It starts again with the next call." };
      this.#pending?.reject(new CodedError("UNAVAILABLE", `${name} ${describeExit(exit)}`, details));
    });
    this.ready = this.#greet({ name, greeting, startupMs });
  }

  async #greet(
    { name, greeting, startupMs }: Pick<HelperOptions, "name" | "greeting" | "startupMs">,
  ): Promise<void> {
    await within(this.request(greeting), startupMs, () => {
      throw new Error(
        `${name} did not start within ${startupMs} ms; raise executor.startupMs if it needs longer`,
      );
    });
    this.#hasStarted = true;
  }

  async request(message: unknown): Promise<unknown> {
    this.#pending = Promise.withResolvers();
    this.#channel.send(JSON.stringify(message));
    const { value, error } = this.#parse(await this.#pending.promise) as HelperReply;
    if (!error) return value;
    const { code, message: text, stack, causes, ...details } = error;
    const cause = causes ? new Error(causes) : fromSentError({ message: text, stack });
    throw new CodedError(code, text, { ...details, cause });
  }

  interrupt(): void {
    this.#channel.interrupt?.();
  }

  kill(): void {
    this.usable = false;
    this.#channel.kill();
  }
}

/** A helper program that answers one JSON line with another, and is killed when a request is abandoned. */
export class Helper {
  readonly #pool: Pool<Connection>;
  readonly #graceMs: number;

  constructor(options: HelperOptions) {
    this.#graceMs = options.graceMs ?? 100;
    this.#pool = new Pool(options.size, () => new Connection(options), options.idleMs);
  }

  async request(message: unknown, signal?: AbortSignal): Promise<unknown> {
    const connection = await this.#pool.take(signal);
    const reply = connection.request(message);
    try {
      return await abortable(reply, signal);
    } finally {
      if (signal?.aborted) {
        connection.interrupt();
        await within(settled(reply), this.#graceMs, () => connection.kill());
      }
      this.#pool.give(connection);
    }
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}
