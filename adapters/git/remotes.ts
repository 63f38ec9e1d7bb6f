/** Fetching and pushing, over HTTP, to the remotes that the config allows. */
import { Buffer } from "node:buffer";
import { git } from "../../deps/git.ts";
import { CodedError } from "../../lib/errors.ts";
import { readBody } from "../../lib/net/body.ts";
import { fetchOnce, networkFailure } from "../../lib/net/fetch.ts";
import { wildcard } from "../../lib/patterns.ts";
import type { CallContext } from "../../src/adapter.ts";
import { branchName, invalid, type Repository } from "./repository.ts";

type Http = Parameters<typeof git.fetch>[0]["http"];

const bare = (path: string): string => path.replace(/(\.git)?\/*$/, "");

/** The host and the path are matched apart, so that a `*` in one cannot stand for part of the other. */
function matches(pattern: string, { origin, pathname }: URL): boolean {
  const [, host = "*", path = host.endsWith("*") ? "*" : ""] = /^(https?:\/\/[^/]+)(\/.*)?$/.exec(pattern) ??
    [];
  return wildcard(host).test(origin) && wildcard(bare(path)).test(bare(pathname));
}

/** A bare repository's HEAD often names a branch that was never pushed, and the library cannot fetch without one. */
function withHead(advertisement: Uint8Array): Uint8Array {
  const line = (text: string): string => (text.length + 4).toString(16).padStart(4, "0") + text;
  const text = Buffer.from(advertisement).toString("latin1").replace(
    /[\da-f]{4}([\da-f]{40}) (refs\/heads\/[^\0\n]+)\0(.*)\n/,
    (_, oid, ref, abilities) =>
      line(`${oid} HEAD\0${abilities} symref=HEAD:${ref}\n`) + line(`${oid} ${ref}\n`),
  );
  return Buffer.from(text, "latin1");
}

export class Remotes {
  constructor(readonly repository: Repository, readonly patterns: string[]) {}

  allowed(given: string): URL {
    const url = URL.parse(given);
    const isPlain = url && /^https?:$/.test(url.protocol) && !url.search && !url.hash &&
      !/%2[ef]|%5c|;/i.test(url.pathname);
    if (isPlain && (url.username || url.password)) {
      throw invalid("a remote's URL may hold no credentials; the domain's auth supplies them");
    }
    if (isPlain && this.patterns.some((pattern) => matches(pattern, url))) return url;
    const shown = JSON.stringify(given.replace(/\/\/[^/]*@/, "//"));
    throw new CodedError("FORBIDDEN", `${shown} is not among the domain's remotes`, {
      hint: "The user lists those, as http(s) URLs, in options: { remotes: […] }.",
    });
  }

  /** What the library needs to reach a remote, by its name. */
  async reach(
    remote: string,
    context: CallContext,
    given?: string,
  ): Promise<{ remote: string; url: string; http: Http; corsProxy: string }> {
    const known = given ??
      await git.getConfig({ ...this.repository.at, path: `remote.${branchName(remote)}.url` });
    if (!known) throw invalid(`there is no remote "${remote}"`, "Give url, to add it.");
    const url = this.allowed(known);
    return { remote, url: url.href, corsProxy: "", http: this.#http(url, context) };
  }

  #http(remote: URL, { access: { credentials }, deadline: { signal } }: CallContext): Http {
    const { maxWorkspaceBytes } = this.repository.limits;
    return {
      async request({ url, method, headers, body }): ReturnType<Http["request"]> {
        const target = new URL(url);
        if (!url.startsWith(remote.href.replace(/\/?$/, "/"))) {
          throw new CodedError("FORBIDDEN", "a request would leave the remote");
        }
        for (const [key, value] of Object.entries(credentials.query)) target.searchParams.set(key, value);
        const content = body && new Blob(await Array.fromAsync(body) as BlobPart[]);
        const init = {
          method,
          signal,
          body: content,
          redirect: "manual" as const,
          headers: { ...headers, ...credentials.headers },
        };
        const response = await fetchOnce(target, init).catch((error) => {
          const { reason, connected } = networkFailure(error);
          throw new CodedError("UPSTREAM_ERROR", `cannot reach ${remote.origin}: ${reason}`, {
            unsure: connected && url.endsWith("/git-receive-pack"),
            cause: error,
          });
        });
        const bytes = await readBody(response, maxWorkspaceBytes);
        if (!bytes) {
          throw new CodedError(
            "LIMIT_EXCEEDED",
            `the remote sent over ${maxWorkspaceBytes} bytes (executor.maxWorkspaceBytes)`,
          );
        }
        const { status, statusText } = response;
        if (status >= 300) {
          const hint = status < 400
            ? "Redirects are not followed; use the final URL."
            : "The user should check the URL and the domain's auth.";
          throw new CodedError("UPSTREAM_ERROR", `the remote answered HTTP ${status}`, { status, hint });
        }
        const chunks = ReadableStream.from([url.endsWith("=git-upload-pack") ? withHead(bytes) : bytes])
          .values();
        return {
          url,
          method,
          statusCode: status,
          statusMessage: statusText,
          headers: Object.fromEntries(response.headers),
          body: chunks,
        };
      },
    };
  }
}
