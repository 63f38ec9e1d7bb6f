import type { Failure, FetchReply, FetchRequest } from "./types.ts";

export interface Services {
  sync: Record<string, (...args: never[]) => unknown>;
  /** `keys` are the script's own crypto keys. */
  later: Record<string, (args: never, keys: CryptoKey[]) => Promise<{ value: unknown } | { error: Failure }>>;
}

/** Creates the Worker's side of the web globals. The services keep no state, and take and give only JSON. */
export async function createServices(
  { maxBytes, logsFetches }: { maxBytes: number; logsFetches: boolean },
): Promise<Services> {
  const { Buffer } = await import("node:buffer");
  type Encoding = Parameters<typeof Buffer.byteLength>[1];
  const sync = {
    __proto__: null as never,
    url(href: string, base: string | null, part?: "href", value = ""): unknown {
      const url = new URL(href, base ?? undefined);
      if (part) url[part] = value;
      const { origin, protocol, username, password, host, hostname, port, pathname, search, hash } = url;
      return {
        href: url.href,
        origin,
        protocol,
        username,
        password,
        host,
        hostname,
        port,
        pathname,
        search,
        hash,
      };
    },
    parseQuery: (query: string): unknown => [...new URLSearchParams(query)],
    formatQuery: (pairs: string[][]): string => String(new URLSearchParams(pairs)),
    encode: (text: string): string => new TextEncoder().encode(text).toBase64(),
    decode: (base64: string, label: string, fatal: boolean): string =>
      new TextDecoder(label, { fatal }).decode(Uint8Array.fromBase64(base64)),
    atob: (text: string): string => atob(text),
    btoa: (text: string): string => btoa(text),
    bufferFrom: (text: string, encoding: Encoding): string => Buffer.from(text, encoding).toString("base64"),
    bufferText: (base64: string, encoding: Encoding): string =>
      Buffer.from(base64, "base64").toString(encoding),
    uuid: (): string => crypto.randomUUID(),
    random: (bytes: number): string => crypto.getRandomValues(new Uint8Array(bytes)).toBase64(),
    // The clock is coarse, because a fine one helps attacks on the processor's caches.
    now: (): number => Math.round(performance.now() * 10) / 10,
  };

  async function send({ url, body, ...init }: FetchRequest): Promise<FetchReply> {
    if (!/^https?:$/.test(new URL(url).protocol)) throw new Deno.errors.NotCapable();
    const response = await fetch(url, {
      ...init,
      body: body === undefined ? body : Uint8Array.fromBase64(body),
    });
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    let size = 0;
    for await (const chunk of response.body ?? []) {
      size += chunk.length;
      if (size > maxBytes) throw new Error(`the reply is longer than ${maxBytes} bytes`);
      chunks.push(chunk);
    }
    const { status, statusText, headers } = response;
    return {
      url: response.url,
      status,
      statusText,
      headers: [...headers],
      body: (await new Blob(chunks).bytes()).toBase64(),
    };
  }

  function fetchFailure(error: Error, url: string): Failure {
    if (!(error instanceof Deno.errors.NotCapable)) {
      return { code: "UPSTREAM_ERROR", message: `Cannot fetch ${url}: ${error.message}` };
    }
    return {
      code: "SECURITY_ERROR",
      message: `Cannot fetch ${url}: scripts may not reach that host, or one it redirects to`,
      hint: "Call it through sdk, or have the host added to executor.allowNet.",
    };
  }

  /** The host writes the log, so it is told of the request. */
  function logFetch({ method = "GET", url }: FetchRequest, outcome: string, startedAt: number): void {
    const MAX_CHARS = 10_000;
    const frame = {
      type: "fetched",
      request: `${method} ${url}`.slice(0, MAX_CHARS),
      outcome: outcome.slice(0, MAX_CHARS),
      ms: Math.round(performance.now() - startedAt),
    };
    (self as unknown as Worker).postMessage(`0 ${JSON.stringify(frame)}`);
  }

  async function answerFetch([request]: [FetchRequest]): Promise<{ value: FetchReply } | { error: Failure }> {
    const startedAt = performance.now();
    try {
      const value = await send(request);
      if (logsFetches) logFetch(request, `HTTP ${value.status}`, startedAt);
      return { value };
    } catch (thrown) {
      const error = fetchFailure(thrown as Error, request.url);
      if (logsFetches) logFetch(request, `failed (${error.code}: ${error.message})`, startedAt);
      return { error };
    }
  }

  async function subtle([name, args]: [string, unknown[]], keys: CryptoKey[]): Promise<unknown> {
    function unpack(_: string, value: { $bytes?: string; $key?: number } | null): unknown {
      if (value?.$bytes !== undefined) return Uint8Array.fromBase64(value.$bytes);
      return typeof value?.$key === "number" ? keys[value.$key] : value;
    }
    function pack(_: string, value: unknown): unknown {
      if (value instanceof ArrayBuffer || value instanceof Uint8Array) {
        return { $bytes: new Uint8Array(value).toBase64() };
      }
      if (!(value instanceof CryptoKey)) return value;
      const { type, extractable, algorithm, usages } = value;
      keys.push(value);
      return { $key: keys.length - 1, type, extractable, algorithm, usages };
    }
    if (!Object.hasOwn(SubtleCrypto.prototype, name)) throw new TypeError(`crypto.subtle has no ${name}`);
    const result = await Reflect.apply(
      Reflect.get(crypto.subtle, name),
      crypto.subtle,
      JSON.parse(JSON.stringify(args), unpack),
    );
    return JSON.parse(JSON.stringify({ result }, pack));
  }

  const later: Services["later"] = {
    __proto__: null as never,
    fetch: answerFetch,
    subtle: (args, keys) =>
      subtle(args, keys).catch(({ name, message }) => ({ name, message })).then((value) => ({ value })),
  };
  return { sync, later };
}
