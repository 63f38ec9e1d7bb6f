import { once } from "node:events";
import { waitAtMost } from "../../lib/async.ts";
import { messageOrInternal } from "../../lib/log/internal_error.ts";
import { neverBlockOnLog, writeToStderr } from "../../lib/log/mod.ts";
import type { Domain } from "../catalog/domain.ts";
import type { AdapterDefinitions } from "../definition.ts";
import type * as inspector from "../inspector/mod.ts";
import type { Runtime } from "../runtime.ts";
import { type Flags, portFlag, UsageError } from "./arguments.ts";
import { cacheHosts } from "./hosts.ts";
import { onStopSignal, stopRequest } from "./signals.ts";
import { print } from "./terminal.ts";

/** Serves the inspector if the config asks for it. Its address is not printed, because clients log what a server says. */
export async function inspectorIfWanted(
  runtime: Runtime,
  command: string,
): Promise<AsyncDisposable | undefined> {
  if (!runtime.project.inspector) return undefined;
  try {
    const { serveInspector }: typeof inspector = await import(import.meta.resolve("../inspector/mod.ts"));
    return await serveInspector(runtime, { command });
  } catch (error) {
    console.error(`Going on without the inspector: ${messageOrInternal(error, "starting the inspector")}`);
    return undefined;
  }
}

const GREETING_MS = 300;

const reported = new WeakSet<Domain>();

function firstProblem({ name, error, warnings }: Domain): string | undefined {
  if (error) return `Cannot load "${name}": ${error}`;
  return warnings.length ? `"${name}": ${warnings[0]}` : undefined;
}

/** Says on stderr what is wrong with each domain, once it has loaded or failed. */
export function reportProblems(runtime: Runtime): void {
  for (const domain of runtime.catalog.domains.filter((each) => !reported.has(each))) {
    reported.add(domain);
    domain.loaded.then(() => {
      if (domain.closed) return;
      cacheHosts(runtime.project, domain);
      const problem = firstProblem(domain);
      if (problem) writeToStderr(runtime.secrets.redactText(`${problem} ("codemode-x test" shows more)`));
    });
  }
}

export function checkStartFlags(flags: Flags): void {
  const { http, port, host, "allow-host": allowed } = flags;
  if (!http && (port ?? host ?? allowed) !== undefined) {
    throw new UsageError("--port, --host and --allow-host go with --http");
  }
  portFlag(flags);
}

/** `onGreeted` is called after the first answer, or after a moment if nothing has been asked. */
async function startStdio(runtime: Runtime, onGreeted: () => void): Promise<number> {
  const { serveStdio } = await import("../mcp/stdio.ts");
  if (Deno.stdin.isTerminal()) {
    console.error('Serving MCP on stdio. A client should start this; try "codemode-x test" or --help.');
  }
  const stopped = new Promise<void>((resolve) => onStopSignal(() => resolve()));
  setTimeout(onGreeted, GREETING_MS);
  const send = (line: string): void => {
    print(line);
    onGreeted();
  };
  await Promise.race([serveStdio(runtime, send), stopped]);
  return 0;
}

async function startHttp(runtime: Runtime, flags: Flags): Promise<number> {
  const { serveHttp } = await import("../mcp/http/mod.ts");
  const { isLoopback } = await import("../mcp/http/origins.ts");
  const host = flags.host ?? "127.0.0.1";
  const token = Deno.env.get("CMX_HTTP_TOKEN")?.trim();
  if (!token && !runtime.project.http?.auth && !isLoopback(host)) {
    throw new UsageError(
      `Cannot listen on ${host} without a token: set CMX_HTTP_TOKEN to a long random value, or http.auth in the config`,
    );
  }
  const allowedHosts = (flags["allow-host"] ?? []).flatMap((list) => list.split(","))
    .map((name) => URL.parse(name.includes("://") ? name : `http://${name.trim()}`)?.hostname ?? name);
  const server = serveHttp(runtime, { host, token, allowedHosts, port: portFlag(flags) ?? 3100 });
  const stopping = stopRequest();
  console.error(`Listening on ${server.url}`);
  await once(stopping, "abort");
  await server.drain();
  return 0;
}

export async function start(
  runtime: Runtime,
  flags: Flags,
  { adapters, onGreeted }: { adapters: AdapterDefinitions; onGreeted(): void },
): Promise<number> {
  neverBlockOnLog();
  const stopping = new AbortController();
  runtime.workAhead();
  reportProblems(runtime);
  await using _inspector = await inspectorIfWanted(runtime, flags.http ? "start --http" : "start");
  let watching: Promise<void> | undefined;
  if (flags.watch) {
    const { refuseWritableConfig, watch } = await import("./watch.ts");
    refuseWritableConfig(runtime.project, adapters);
    watching = watch(runtime, adapters, { signal: stopping.signal, onReload: () => reportProblems(runtime) });
  }
  try {
    return await (flags.http ? startHttp(runtime, flags) : startStdio(runtime, onGreeted));
  } finally {
    stopping.abort();
    if (watching) await waitAtMost(watching, 1_000);
  }
}
