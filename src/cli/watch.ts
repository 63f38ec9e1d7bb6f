/** `start --watch` reloads the project when its config or `.env` changes. */
import { basename, dirname, join, resolve } from "node:path";
import { pause } from "../../lib/async.ts";
import { describeError } from "../../lib/errors.ts";
import { fileStamp, isWithin, placesBehind, realPathOf } from "../../lib/files/disk.ts";
import { messageOrInternal } from "../../lib/log/internal_error.ts";
import { debug, elapsedSince, writeToStderr } from "../../lib/log/mod.ts";
import { reloadProject } from "../config/load.ts";
import type { Project } from "../config/types.ts";
import { allowsWrites } from "../catalog/access.ts";
import type { AdapterDefinitions } from "../definition.ts";
import type { Runtime } from "../runtime.ts";

const POLL_MS = 150;

/** These settings are read only at the start. Each key is the name that the person is told. */
const NEEDS_RESTART: Record<string, (project: Project) => unknown> = {
  "http": ({ http }) => http,
  "inspector": ({ inspector }) => inspector === true,
  "CMX_HTTP_TOKEN": ({ dotEnv }) => dotEnv?.CMX_HTTP_TOKEN,
  "sdkName": ({ sdkName }) => sdkName,
  "executor.maxMessageBytes, for messages from the client": ({ limits }) => limits.maxMessageBytes,
  "executor.maxRecallBytes": ({ limits }) => limits.maxRecallBytes,
  "executor.maxParkedRuns": ({ limits }) => limits.maxParkedRuns,
};

const filesOf = ({ file, dir }: Project): string[] => [file!, join(dir, ".env")];

/** Finds a domain of this project through which a script could change what is at this path. */
function writerOf(path: string, project: Project, adapters: AdapterDefinitions): string | undefined {
  const places = placesBehind(path);
  return project.domains.find((config) => {
    const definition = adapters[config.adapter];
    const { writesFiles, writesNames } = definition;
    if (!writesFiles && !writesNames || !allowsWrites({ config, definition })) return false;
    const folder = realPathOf(resolve(project.dir, String(config.source)));
    return places.some((place) =>
      writesNames ? dirname(place) === folder && writesNames.test(basename(place)) : isWithin(folder, place)
    );
  })?.name;
}

function cannotWatch({ file }: Project, { what, writer }: { what: string; writer: string }): Error {
  return new Error(
    `Cannot watch ${file}: scripts may write to ${what} through "${writer}". Give that domain a folder of its own, or make it read-only`,
  );
}

function refuseWritableImport(file: string, project: Project, adapters: AdapterDefinitions): void {
  const writer = writerOf(file, project, adapters);
  if (writer) throw cannotWatch(project, { what: `${file}, which it imports,`, writer });
}

/** A script that could edit the config, or anything that it imports, could give itself any right. */
export function refuseWritableConfig(project: Project, adapters: AdapterDefinitions): void {
  for (const file of filesOf(project)) {
    const writer = writerOf(file, project, adapters);
    if (writer) throw cannotWatch(project, { what: "it or its .env", writer });
  }
  for (const file of project.imports ?? []) refuseWritableImport(file, project, adapters);
}

async function reload(runtime: Runtime, first: Project, adapters: AdapterDefinitions): Promise<string> {
  const before = runtime.catalog.domains;
  let needingRestart: string[] = [];
  await runtime.reload(async () => {
    const current = runtime.project;
    const project = await reloadProject(current, adapters, {
      // A file that scripts can write at this moment must not even be run.
      checkImport: (file) => refuseWritableImport(file, current, adapters),
      checkProject(next): void {
        refuseWritableConfig(next, adapters);
        refuseWritableConfig({ ...current, imports: next.imports }, adapters);
      },
    });
    needingRestart = Object.entries(NEEDS_RESTART)
      .filter(([, read]) => JSON.stringify(read(project)) !== JSON.stringify(read(first)))
      .map(([name]) => name);
    return { ...project, http: first.http };
  });
  const { catalog } = runtime;
  const loading = catalog.domains.filter((domain) => !before.includes(domain)).map(({ name }) => name);
  const removed = before.map(({ name }) => name).filter((name) => !catalog.domain(name));
  const sentences = [`Reloaded ${basename(first.file!)}.`];
  if (loading.length) sentences.push(`Loading: ${loading.join(", ")}.`);
  if (removed.length) sentences.push(`Removed: ${removed.join(", ")}.`);
  if (needingRestart.length) sentences.push(`Restart to apply: ${needingRestart.join("; ")}.`);
  return sentences.join(" ");
}

/** Watches until the signal aborts. It compares stamps, because editors replace files in ways that file events miss. */
export async function watch(
  runtime: Runtime,
  adapters: AdapterDefinitions,
  { signal, onReload }: { signal: AbortSignal; onReload(): void },
): Promise<void> {
  const first = runtime.project;
  const stamps = (): string => filesOf(first).map(fileStamp).join();
  let loaded = first.stamp;
  let seen = first.stamp;
  debug?.("config", `watching ${filesOf(first).join(" and ")}`);
  while (true) {
    await pause(POLL_MS, signal);
    if (signal.aborted) return;
    const previous = seen;
    seen = stamps();
    // A file that is still being saved is left for the next round.
    if (seen !== previous || seen === loaded) continue;
    loaded = seen;
    const startedAt = performance.now();
    debug?.("config", "reloading, because the config or its .env has changed");
    try {
      writeToStderr(await reload(runtime, first, adapters));
      debug?.("config", `reloaded in ${elapsedSince(startedAt)}`);
      onReload();
    } catch (error) {
      debug?.("config", `not reloaded: ${describeError(error)}`);
      const message = messageOrInternal(error, "reloading the config");
      writeToStderr(runtime.secrets.redactText(`${message}\nKept the last good config.`));
    }
  }
}
