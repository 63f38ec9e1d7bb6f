/** A remote that the config allows. Every request to it is sent from here, whichever backend asks. */
import { Buffer } from "node:buffer";
import { CodedError } from "../../lib/errors.ts";
import { readBody } from "../../lib/net/body.ts";
import { fetchOnce, networkFailure } from "../../lib/net/fetch.ts";
import { clip, oneLine } from "../../lib/text.ts";
import type { Credentials } from "../../src/adapter.ts";

export type Service = "git-upload-pack" | "git-receive-pack";

export interface Advertisement {
  /** Ids by the refs' full names. A tag's target is under its name and `^{}`. */
  refs: Map<string, string>;
  capabilities: string[];
  /** If the remote is a shallow clone, these are its oldest commits. */
  shallow: string[];
}

const MAX_REFUSAL_BYTES = 10_000;
const MAX_REFUSAL_CHARS = 500;
const LENGTH_DIGITS = 4;

/** Reads git's pkt-line format, and leaves out the flush packets. */
export async function* packetsOf(body: ReadableStream<Uint8Array>): AsyncGenerator<Buffer> {
  let rest = Buffer.alloc(0);
  for await (const chunk of body) {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= LENGTH_DIGITS) {
      const length = Math.max(Number(`0x${rest.toString("latin1", 0, LENGTH_DIGITS)}`), LENGTH_DIGITS);
      if (Number.isNaN(length)) throw new Error("the remote's reply is not in git's protocol; check the URL");
      if (rest.length < length) break;
      const packet = rest.subarray(LENGTH_DIGITS, length);
      rest = rest.subarray(length);
      if (packet.toString("latin1", 0, 4) === "ERR ") {
        throw new Error(`the remote said:${packet.subarray(3)}`);
      }
      if (packet.length) yield packet;
    }
  }
  if (rest.length) throw new Error("the remote's reply was cut short; try again");
}

function hintFor(status: number): string {
  if (status < 400) return "Redirects are not followed; use the final URL.";
  if (status === 413) {
    return "The push is too large for the host or its proxy. The user must raise that limit, such as nginx's client_max_body_size.";
  }
  if (status === 429 || status >= 500) return "The host is busy or failing. Try again later.";
  return "The user should check the URL and the domain's auth.";
}

/** Git hosts give their reason in plain text. */
async function refusalOf(response: Response): Promise<CodedError> {
  const { status, headers } = response;
  const body = await readBody(response, MAX_REFUSAL_BYTES);
  const isText = /^text\/plain/.test(headers.get("content-type") ?? "");
  const reason = isText ? clip(oneLine(new TextDecoder().decode(body)), MAX_REFUSAL_CHARS) : "";
  const problem = `the remote answered HTTP ${status}${reason && `: ${reason}`}`;
  return new CodedError("UPSTREAM_ERROR", problem, { status, hint: hintFor(status) });
}

export class Remote {
  /** Whether commits have been sent, so that a failure leaves it open whether the push took effect. */
  mayHaveChanged = false;
  #receivedBytes = 0;

  constructor(
    readonly name: string,
    readonly url: URL,
    readonly call: { credentials: Credentials; signal: AbortSignal; maxBytes: number },
  ) {}

  /** Without a body, it asks which refs the service has. */
  async request(service: Service, body?: BodyInit): Promise<ReadableStream<Uint8Array>> {
    const { credentials, signal } = this.call;
    const base = this.url.href.replace(/\/?$/, "/");
    const target = new URL(base + (body ? service : `info/refs?service=${service}`));
    for (const [key, value] of Object.entries(credentials.query)) target.searchParams.set(key, value);
    const expected = `application/x-${service}-${body ? "result" : "advertisement"}`;
    const headers = new Headers(credentials.headers);
    if (body) headers.set("content-type", `application/x-${service}-request`);
    if (body) headers.set("accept", expected);
    const isPush = body !== undefined && service === "git-receive-pack";
    const init = { method: body ? "POST" : "GET", redirect: "manual" as const, signal, body, headers };
    const response = await fetchOnce(target, init).catch((error) => {
      const { reason, connected } = networkFailure(error);
      throw new CodedError("UPSTREAM_ERROR", `cannot reach ${this.url.origin}: ${reason}`, {
        hint: /UnknownIssuer/.test(reason)
          ? "The user must name the authority's certificate in DENO_CERT. Git's http.sslCAInfo is not used."
          : undefined,
        unsure: connected && isPush,
        cause: error,
      });
    });
    const { status } = response;
    if (status >= 300) throw (await refusalOf(response)).with({ unsure: isPush && status >= 500 });
    this.mayHaveChanged ||= isPush;
    if (response.body && response.headers.get("content-type")?.startsWith(expected)) {
      return this.#counted(response.body);
    }
    await response.body?.cancel();
    throw new CodedError("UPSTREAM_ERROR", `${this.url.href} does not answer in git's smart HTTP protocol`, {
      hint: "The user should check the URL.",
      unsure: isPush,
    });
  }

  /** It stops reading once it has `maxRefs` refs. */
  async advertisement(service: Service, maxRefs = Infinity): Promise<Advertisement> {
    const found: Advertisement = { refs: new Map(), capabilities: [], shallow: [] };
    for await (const packet of packetsOf(await this.request(service))) {
      const [line, capabilities] = packet.toString().replace(/\n$/, "").split("\0");
      const [, oid, ref] = /^([\da-f]{40,64}) (.+)$/s.exec(line) ?? [];
      if (capabilities) found.capabilities = capabilities.split(" ");
      if (oid) found.refs.set(ref, oid);
      if (line.startsWith("shallow ")) found.shallow.push(line.slice("shallow ".length));
      if (found.refs.size >= maxRefs) break;
    }
    return found;
  }

  #counted(body: ReadableStream<Uint8Array>): ReadableStream<Uint8Array> {
    const { maxBytes } = this.call;
    const transform = (chunk: Uint8Array, output: TransformStreamDefaultController<Uint8Array>): void => {
      this.#receivedBytes += chunk.length;
      if (this.#receivedBytes <= maxBytes) return output.enqueue(chunk);
      const problem = `the remote sent over ${maxBytes} bytes (executor.maxWorkspaceBytes)`;
      throw new CodedError("LIMIT_EXCEEDED", problem, {
        hint: "The user must raise that limit, or use git itself.",
      });
    };
    return body.pipeThrough(new TransformStream({ transform }));
  }
}
