import type { Failure, FetchReply, FetchRequest } from "./types.ts";

export interface Services {
  sync: Record<string, (...args: never[]) => unknown>;
  fetch(request: FetchRequest): Promise<{ value: FetchReply } | { error: Failure }>;
}

/** The Worker's side of the web globals. They keep no state, and take and give only JSON. */
export function createServices(maxBytes: number): Services {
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
    uuid: (): string => crypto.randomUUID(),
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
      if ((size += chunk.length) > maxBytes) throw new Error(`the reply is longer than ${maxBytes} bytes`);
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

  return {
    sync,
    fetch: (request) =>
      send(request).then((value) => ({ value }), (error: Error) => ({
        error: error instanceof Deno.errors.NotCapable
          ? {
            code: "SECURITY_ERROR",
            message: `Cannot fetch ${request.url}: scripts may not reach that host, or one it redirects to`,
            hint: "Call it through sdk, or have the host added to executor.allowNet.",
          }
          : { code: "UPSTREAM_ERROR", message: `Cannot fetch ${request.url}: ${error.message}` },
      })),
  };
}
