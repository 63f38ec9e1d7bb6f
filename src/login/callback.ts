/** Listens at the loopback address to which a browser is sent back after a sign-in. */
import { waitAtMost } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import { debug } from "../../lib/log/mod.ts";

export interface Callback extends AsyncDisposable {
  url: string;
  /** It resolves to the address's query, once a browser has come with one. */
  arrival: Promise<URLSearchParams>;
  /** Gives the waiting browser the outcome to show. */
  tell(outcome: string): void;
}

export function isOutcome(query: URLSearchParams): boolean {
  return query.has("code") || query.has("error");
}

/** Without a fixed URL, this listens on any free port. */
export function listenForCallback(fixedUrl: string | undefined): Callback {
  const wanted = new URL(fixedUrl ?? "http://127.0.0.1:0/callback");
  const arrival = Promise.withResolvers<URLSearchParams>();
  const outcome = Promise.withResolvers<string>();

  async function answer(request: Request): Promise<Response> {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname !== wanted.pathname || !isOutcome(searchParams)) {
      debug?.(
        "login",
        `Ignoring a request for ${pathname}: expected ${wanted.pathname} with a code or an error`,
      );
      return new Response("Not found", { status: 404 });
    }
    arrival.resolve(searchParams);
    // The page is plain text, because the outcome may quote what the address said.
    const headers = {
      "content-type": "text/plain; charset=utf-8",
      "x-content-type-options": "nosniff",
      "cache-control": "no-store",
    };
    return new Response(await outcome.promise, { headers });
  }

  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    const hostname = wanted.hostname === "[::1]" ? "::1" : "127.0.0.1";
    server = Deno.serve({ hostname, port: Number(wanted.port), onListen: () => {} }, answer);
  } catch (error) {
    throw new Error(
      `cannot listen at ${wanted.host} (${messageOf(error)}); free that port, or change auth.redirectUrl`,
      { cause: error },
    );
  }
  return {
    url: fixedUrl ?? `http://127.0.0.1:${server.addr.port}${wanted.pathname}`,
    arrival: arrival.promise,
    tell: outcome.resolve,
    [Symbol.asyncDispose]: () => waitAtMost(server.shutdown(), 1_000),
  };
}
