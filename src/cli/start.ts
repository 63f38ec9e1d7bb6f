import { once } from "node:events";
import { within } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import type { Domain } from "../catalog/domain.ts";
import type { AdapterDefinitions } from "../definition.ts";
import type * as inspector from "../inspector/mod.ts";
import { isLoopback } from "../mcp/http/origins.ts";
import type { Runtime } from "../runtime.ts";
import { type Flags, integerFlag, UsageError } from "./arguments.ts";
import { noteHosts } from "./hosts.ts";
import { print } from "./terminal.ts";

export function onStopSignal(listener: (status: number) => void): void {
  Deno.addSignalListener("SIGINT", () => listener(130));
  if (Deno.build.os === "windows") return;
  Deno.addSignalListener("SIGTERM", () => listener(143));
  Deno.addSignalListener("SIGHUP", () => listener(129));
}

/** Aborts at the first signal to stop. A later one ends the process at once. */
export function stopRequest(): AbortSignal {
  const stopping = new AbortController();
  let firstSignalAt: number | undefined;
  // A terminal signals a launcher and its child at once, so only a signal that comes later means "now".
  onStopSignal((status) => {
    if (Date.now() - (firstSignalAt ??= Date.now()) > 500) Deno.exit(status);
    stopping.abort();
  });
  return stopping.signal;
}

/** Its address is not printed, because clients log what a server says. */
export async function inspectorIfWanted(
  runtime: Runtime,
  command: string,
): Promise<AsyncDisposable | undefined> {
  if (!runtime.project.inspector) return undefined;
  try {
    const { serveInspector }: typeof inspector = await import(import.meta.resolve("../inspector/mod.ts"));
    return await serveInspector(runtime, { command });
  } catch (error) {
    console.error(`Going on without the inspector: ${messageOf(error)}`);
  }
}

const GREETING_MS = 300;

const reported = new WeakSet<Domain>();

/** Says on stderr what is wrong with each domain, once it has loaded or failed. */
export function reportProblems(runtime: Runtime): void {
  for (const domain of runtime.catalog.domains.filter((each) => !reported.has(each))) {
    reported.add(domain);
    domain.loaded.then(() => {
      if (domain.closed) return;
      noteHosts(runtime.project, domain);
      const problem = domain.error
        ? `Cannot load "${domain.name}": ${domain.error}`
        : domain.warnings.length && `"${domain.name}": ${domain.warnings[0]}`;
      if (problem) console.error(runtime.secrets.redactText(`${problem} ("codemode-x test" shows more)`));
    });
  }
}

export function checkStartFlags({ http, port, host, "allow-host": allowed }: Flags): void {
  if (!http && (port ?? host ?? allowed) !== undefined) {
    throw new UsageError("--port, --host and --allow-host go with --http");
  }
  integerFlag("port", port, [0, 65535]);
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
  const host = flags.host ?? "127.0.0.1";
  const token = Deno.env.get("CMX_HTTP_TOKEN")?.trim();
  if (!token && !runtime.project.http?.auth && !isLoopback(host)) {
    throw new UsageError(
      `Cannot listen on ${host} without a token: set CMX_HTTP_TOKEN to a long random value, or http.auth in the config`,
    );
  }
  const allowedHosts = (flags["allow-host"] ?? []).flatMap((list) => list.split(","))
    .map((name) => URL.parse(name.includes("://") ? name : `http://${name.trim()}`)?.hostname ?? name);
  const server = serveHttp(runtime, { host, token, allowedHosts, port: Number(flags.port ?? 3100) });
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
    await within(Promise.resolve(watching), 1_000, () => {});
  }
}
