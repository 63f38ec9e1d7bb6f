/** Fetches a spec, or a file that it refers to. */
import { fileURLToPath } from "node:url";
import { readBody } from "../../../lib/net/body.ts";
import { loggedFetch, networkFailure } from "../../../lib/net/fetch.ts";
import type { DomainConfig, OpenContext } from "../../../src/adapter.ts";

export interface Download {
  bytes: Uint8Array;
  /** Where it was finally found. */
  url: string;
}

type Downloading = Pick<OpenContext, "access" | "loading">;

const MAX_SPEC_BYTES = 128 * 2 ** 20;
const MAX_REDIRECTS = 5;
/** Some hosts answer 404 to a stranger, so as not to show that a file exists. */
const ASKS_FOR_CREDENTIALS = [401, 403, 404];
const MAX_LOGGED_BODY_BYTES = 2_000;

/** For messages: no query, which may hold a key. */
export function shown(url: URL): string {
  return url.protocol === "file:" ? fileURLToPath(url) : url.origin + url.pathname;
}

function isApiOrigin(url: URL, { baseUrl }: DomainConfig): boolean {
  return URL.parse(baseUrl ?? "")?.origin === url.origin;
}

function adviceFor(status: number, url: URL, domain: DomainConfig): string {
  if (!ASKS_FOR_CREDENTIALS.includes(status)) return 'check "source", and that the server is working';
  if (!isApiOrigin(url, domain)) return "credentials are sent only if it is at baseUrl's origin";
  return status === 404 ? 'check "source"' : "check the domain's auth";
}

/** The API's credentials go only to the API's own origin, and only if the spec is not to be had without. */
async function request(
  url: URL,
  domain: DomainConfig,
  { loading: { signal }, access: { credentials } }: Downloading,
): Promise<Response> {
  const get = (target: URL, headers?: HeadersInit): Promise<Response> =>
    loggedFetch(target, { headers, signal, redirect: "manual" }).catch((error) => {
      const { reason } = networkFailure(error);
      throw new Error(
        `Cannot fetch ${shown(url)}: ${reason}; check "source", and that the server is running`,
        { cause: error },
      );
    });
  const open = await get(url);
  if (!ASKS_FOR_CREDENTIALS.includes(open.status) || !isApiOrigin(url, domain)) return open;
  await open.body?.cancel();
  const { headers, query } = await credentials(signal);
  const signed = new URL(url);
  for (const [key, value] of Object.entries(query)) signed.searchParams.set(key, value);
  return await get(signed, { ...domain.options?.headers, ...headers });
}

export async function download(start: URL, domain: DomainConfig, context: Downloading): Promise<Download> {
  let url = start;
  for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
    const response = await request(url, domain, context);
    const location = response.status >= 300 && response.status < 400 &&
      URL.parse(response.headers.get("location") ?? "", url);
    const bytes = await readBody(response, MAX_SPEC_BYTES);
    if (location && /^https?:$/.test(location.protocol)) url = location;
    else if (!response.ok) {
      const advice = adviceFor(response.status, url, domain);
      // A short body is the server's own reason. A long one is a web page.
      const isReason = bytes?.length && bytes.length <= MAX_LOGGED_BODY_BYTES;
      const cause = isReason ? new Error(new TextDecoder().decode(bytes)) : undefined;
      throw new Error(`Cannot fetch ${shown(url)}: HTTP ${response.status}; ${advice}`, { cause });
    } else if (!bytes) throw new Error(`Cannot fetch ${shown(url)}: it is over ${MAX_SPEC_BYTES} bytes`);
    else return { bytes, url: url.href };
  }
  throw new Error(`Cannot fetch ${shown(start)}: too many redirects`);
}
