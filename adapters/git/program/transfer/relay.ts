/**
 * Git never connects to a remote itself. Its proxy is a port on loopback, which passes the requests of one fetch or
 * push on to the one remote, and refuses all others. So git holds no credential of the user's, and no setting, redirect
 * or reply can send it elsewhere.
 */
import { Buffer } from "node:buffer";
import { timingSafeEqual } from "node:crypto";
import type { Remote, Service } from "../../remote.ts";
import type { Settings } from "../../settings.ts";
import { type Override, overridesFor } from "../overrides.ts";

const TOKEN_HEADER = "x-relay-token";
/** Git sends a request of up to this size with its length, and a larger one in chunks. */
const BUFFERED_BYTES = 2 ** 20;

/** Not every host takes a compressed or a chunked request, so a small one is passed on as plain bytes. */
async function bodyOf({ body, headers }: Request): Promise<BodyInit> {
  const isCompressed = headers.get("content-encoding") === "gzip";
  const plain = isCompressed ? body!.pipeThrough(new DecompressionStream("gzip")) : body!;
  return headers.has("content-length") ? await new Response(plain).bytes() : plain;
}

export class Relay implements AsyncDisposable {
  /** This is what git is told to fetch from or push to. No config can know it, and it never resolves. */
  readonly url = `http://${crypto.randomUUID()}.invalid/remote`;
  readonly #failure = new AbortController();
  /** It aborts when a request has failed. Its reason says more than git can, which sees only that the relay gave up. */
  readonly failed: AbortSignal = this.#failure.signal;
  readonly #token = crypto.randomUUID();
  readonly #closing = new AbortController();
  readonly #server: Deno.HttpServer<Deno.NetAddr>;

  constructor(readonly remote: Remote, readonly service: Service) {
    const options = { hostname: "127.0.0.1", port: 0, signal: this.#closing.signal, onListen(): void {} };
    this.#server = Deno.serve(options, (request) => this.#answer(request));
  }

  overrides(settings: Settings): Override[] {
    const proxy = `http://127.0.0.1:${this.#server.addr.port}`;
    return [
      // A setting for one URL wins over the general one, so each of those is overridden by its own name.
      ...overridesFor(settings, [
        [/^(http|remote)\.(.*\.)?proxy$/s, proxy],
        [/^http\.(.*\.)?(cookiefile|curloptresolve|extraheader)$/s, ""],
        [/^http\.(.*\.)?(savecookies|emptyauth|(proxy)?sslcertpasswordprotected)$/s, "false"],
        [/^http\.(.*\.)?postbuffer$/s, String(BUFFERED_BYTES)],
        [/^http\.(.*\.)?version$/s, "HTTP/1.1"],
        [/^fetch\.(bundleuri|uriprotocols)$/, ""],
      ]),
      ["http.proxy", proxy],
      ["http.followRedirects", "false"],
      ["protocol.version", "0"],
      [`http.${this.url}.extraHeader`, `${TOKEN_HEADER}: ${this.#token}`],
      // The longest match decides, so no other rule rewrites the URL.
      [`url.${this.url}.insteadOf`, this.url],
      [`url.${this.url}.pushInsteadOf`, this.url],
    ];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#closing.abort();
    await this.#server.finished;
  }

  #isFromGit({ headers }: Request): boolean {
    const [given, token] = [Buffer.from(headers.get(TOKEN_HEADER) ?? ""), Buffer.from(this.#token)];
    return given.length === token.length && timingSafeEqual(given, token);
  }

  async #answer(request: Request): Promise<Response> {
    const { service } = this;
    const isPost = request.method === "POST";
    const expected = `${this.url}/${isPost ? service : `info/refs?service=${service}`}`;
    if (request.url !== expected || !this.#isFromGit(request)) return new Response(null, { status: 403 });
    try {
      const reply = await this.remote.request(service, isPost ? await bodyOf(request) : undefined);
      const type = `application/x-${service}-${isPost ? "result" : "advertisement"}`;
      return new Response(ReadableStream.from(this.#untilFailure(reply)), {
        headers: { "content-type": type },
      });
    } catch (error) {
      this.#failure.abort(error);
      return new Response(null, { status: 502 });
    }
  }

  async *#untilFailure(reply: ReadableStream<Uint8Array>): AsyncGenerator<Uint8Array> {
    try {
      yield* reply;
    } catch (error) {
      this.#failure.abort(error);
    }
  }
}
