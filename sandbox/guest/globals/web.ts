import type { Ask, FetchReply, FetchRequest } from "../types.ts";

/** Creates `TextEncoder`, `TextDecoder`, `atob`, `btoa` and `performance`. */
export function createTextGlobals(ask: Ask): Record<string, unknown> {
  class TextEncoder {
    readonly encoding = "utf-8";
    encode(text: unknown = ""): Uint8Array {
      return Uint8Array.fromBase64(ask("encode", String(text)));
    }
    encodeInto(text: string, target: Uint8Array): { read: number; written: number } {
      const bytes = this.encode(text);
      let written = Math.min(bytes.length, target.length);
      // A UTF-8 continuation byte starts with the bits 10. Stopping before one would split a character.
      while (written < bytes.length && bytes[written] >> 6 === 2) written--;
      target.set(bytes.subarray(0, written));
      const read = written === bytes.length
        ? text.length
        : new TextDecoder().decode(bytes.subarray(0, written)).length;
      return { read, written };
    }
  }

  class TextDecoder {
    readonly fatal: boolean;
    #held = new Uint8Array();

    constructor(readonly encoding = "utf-8", options?: { fatal?: boolean }) {
      this.fatal = Boolean(options?.fatal);
    }
    /** While streaming, text is held back until the last chunk, so that no character is split. */
    decode(input: ArrayBuffer | ArrayBufferView = new ArrayBuffer(), options?: { stream?: boolean }): string {
      const chunk = ArrayBuffer.isView(input)
        ? new Uint8Array(input.buffer, input.byteOffset, input.byteLength)
        : new Uint8Array(input);
      const bytes = new Uint8Array(this.#held.length + chunk.length);
      bytes.set(this.#held);
      bytes.set(chunk, this.#held.length);
      if (options?.stream) {
        this.#held = bytes;
        return "";
      }
      this.#held = new Uint8Array();
      return ask("decode", bytes.toBase64(), this.encoding, this.fatal);
    }
  }

  return {
    TextEncoder,
    TextDecoder,
    atob: (text: unknown): string => ask("atob", String(text)),
    btoa: (text: unknown): string => ask("btoa", String(text)),
    performance: { now: (): number => ask("now") },
  };
}

interface FetchInit extends Pick<FetchRequest, "method" | "redirect"> {
  headers?: Record<string, unknown> | Iterable<[string, unknown]>;
  body?: unknown;
  signal?: AbortSignal;
}

/** Creates a `fetch` that reads the whole body before it resolves. */
export function createFetch(send: (request: FetchRequest) => Promise<FetchReply>): unknown {
  return async function fetch(
    url: unknown,
    { method, redirect, headers: given = {}, body, signal }: FetchInit = {},
  ) {
    const pairs = Symbol.iterator in given ? [...given] : Object.entries(given);
    const headers = new Map(pairs.map(([name, value]) => [name.toLowerCase(), String(value)]));
    if (body instanceof URLSearchParams && !headers.has("content-type")) {
      headers.set("content-type", "application/x-www-form-urlencoded");
    }
    const asBytes = body == null || body instanceof Uint8Array;
    const sent = asBytes ? body : new TextEncoder().encode(String(body));
    signal?.throwIfAborted();
    const aborted = new Promise<never>((_, reject) =>
      signal?.addEventListener("abort", () => reject(signal.reason))
    );
    const replied = send({
      url: String(url),
      method,
      redirect,
      headers: [...headers],
      body: sent?.toBase64(),
    });

    const reply = await Promise.race([replied, aborted]);
    const received = new Map(reply.headers);
    const bytes = (): Promise<Uint8Array> => Promise.resolve(Uint8Array.fromBase64(reply.body));
    const text = async (): Promise<string> => new TextDecoder().decode(await bytes());
    return {
      url: reply.url,
      status: reply.status,
      statusText: reply.statusText,
      ok: reply.status >= 200 && reply.status < 300,
      headers: Object.assign(new Map(received), {
        get: (name: string) => received.get(name.toLowerCase()) ?? null,
        has: (name: string) => received.has(name.toLowerCase()),
      }),
      bytes,
      text,
      arrayBuffer: async () => (await bytes()).buffer,
      json: async () => JSON.parse(await text()),
    };
  };
}
