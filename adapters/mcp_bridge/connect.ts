/** Makes a connection to a bridged server, in whichever era of the protocol and transport it speaks. */
import {
  Client,
  type FetchLike,
  ProtocolError,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
} from "../../deps/mcp_client.ts";
import { within } from "../../lib/async.ts";
import { expandVariables } from "../../lib/environment.ts";
import { describeError } from "../../lib/errors.ts";
import { mapValues, objectOf } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import type { DomainConfig, OpenContext } from "../../src/adapter.ts";
import { sourceUrl } from "../../src/config/variables.ts";
import { VERSION } from "../../src/version.ts";
import { authorisedFetch, httpStatusOf, refusalIn, type Refused } from "./remote.ts";
import { withFaithfulReplies } from "./replies.ts";
import { ChildTransport, commandOf } from "./stdio.ts";

/** The caller's signal is the deadline. This only switches off the SDK's 60 seconds. */
export const NO_TIMEOUT = 2 ** 31 - 1;
const MODERN = { pin: "2026-07-28" };

export interface Connecting {
  domain: DomainConfig;
  context: Pick<OpenContext, "project" | "access" | "loading">;
  isWriting(): boolean;
  /** Told of each client before it connects. */
  prepare(client: Client, transport: Transport): void;
}

type Mode = "legacy" | "auto" | typeof MODERN;

async function handshake(
  transport: Transport,
  mode: Mode,
  { context, prepare }: Connecting,
): Promise<Client> {
  const client = new Client({ name: "codemode-x", version: VERSION }, {
    capabilities: { elicitation: { form: {}, url: {} } },
    versionNegotiation: { mode },
    logger: {},
  });
  prepare(client, transport);
  try {
    const { startupMs } = context.project.limits;
    await within(client.connect(transport, { timeout: NO_TIMEOUT }), startupMs, () => {
      throw new Error(`it did not answer within ${startupMs} ms (executor.startupMs)`);
    });
    return client;
  } catch (error) {
    const died = transport instanceof ChildTransport && transport.ending;
    await client.close();
    await transport.close();
    throw died ? new Error(`it ${died}`, { cause: error }) : refusalIn(error) ?? error;
  }
}

/**
 * The older handshake goes first. Many programs stay silent or exit when they get anything else, while one that
 * speaks only 2026-07-28 answers it with an error. On stdio the older era can do all that we need.
 */
async function connectProgram(connecting: Connecting): Promise<Client> {
  const { domain: { name, source }, context: { project: { dir, limits } } } = connecting;
  // Content is often sent twice, as text and as structure.
  const start = (): Transport =>
    new ChildTransport(
      { ...commandOf(source, dir, connecting.context.access.variables), label: `the MCP server of ${name}` },
      3 * limits.maxMessageBytes,
    );
  try {
    return await handshake(start(), "legacy", connecting);
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    return await handshake(start(), MODERN, connecting).catch((secondError) => {
      debug?.("mcp", `${name}: the newer handshake failed too: ${describeError(secondError)}`);
      throw error;
    });
  }
}

/** The newer era goes first, because only it lets a server without sessions ask questions. */
async function connectStreamable(url: URL, fetch: FetchLike, connecting: Connecting): Promise<Client> {
  const attempt = (mode: Mode): Promise<Client> =>
    handshake(new StreamableHTTPClientTransport(url, { fetch }), mode, connecting);
  try {
    return await attempt("auto");
  } catch (error) {
    // An older server may crash or talk nonsense when it is probed.
    if (objectOf(error).code !== "ERA_NEGOTIATION_FAILED" && httpStatusOf(error) !== 403) throw error;
    return await attempt("legacy");
  }
}

async function connectRemote(url: URL, connecting: Connecting): Promise<Client> {
  const { domain: { options }, context, isWriting } = connecting;
  const headers = mapValues(
    options?.headers ?? {},
    (value) => expandVariables(value, { from: context.access.variables }),
  );
  const fetch = withFaithfulReplies(authorisedFetch(url, context, { headers, isWriting }));
  try {
    return await connectStreamable(url, fetch, connecting);
  } catch (error) {
    const status = httpStatusOf(error);
    if (status === 403) throw new Error("HTTP 403; check the domain's auth", { cause: error });
    if (status < 400 || status >= 500) throw error;
    // A refusal does not survive the older transport's own errors.
    let refusal: Refused | undefined;
    const watched: FetchLike = (...args) =>
      fetch(...args).catch((failure) => {
        refusal = failure;
        throw failure;
      });
    return await handshake(new SSEClientTransport(url, { fetch: watched }), "legacy", connecting).catch(
      (sseError) => {
        throw refusalIn(refusal) ??
          new Error(`HTTP ${status} by Streamable HTTP, and no SSE either; check the URL in "source"`, {
            cause: sseError,
          });
      },
    );
  }
}

export async function connect(connecting: Connecting): Promise<Client> {
  const { source } = connecting.domain;
  const { variables } = connecting.context.access;
  if (!sourceUrl({ source }, variables)) return await connectProgram(connecting);
  return await connectRemote(new URL(expandVariables(source as string, { from: variables })), connecting);
}
