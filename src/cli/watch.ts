/** `start --watch`: reloads the project when its config or `.env` changes. */
import { basename, join, resolve } from "node:path";
import { sleep } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import { fileStamp, isWithin, realPathOf } from "../../lib/files/disk.ts";
import { reloadProject } from "../config/load.ts";
import type { Project } from "../config/types.ts";
import { allowsWrites } from "../catalog/access.ts";
import type { AdapterDefinitions } from "../definition.ts";
import type { Runtime } from "../runtime.ts";

const POLL_MS = 150;

/** What is read only at the start, by the name to give it. */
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

/** A script that could edit the config could give itself any right. */
export function refuseWritableConfig(project: Project, adapters: AdapterDefinitions): void {
  // The folder counts too, since a link in it could be replaced.
  const guarded = [project.dir, ...filesOf(project)].map(realPathOf);
  for (const config of project.domains) {
    const definition = adapters[config.adapter];
    if (!definition.writesFiles || !allowsWrites({ config, definition })) continue;
    const folder = realPathOf(resolve(project.dir, String(config.source)));
    if (!guarded.some((path) => isWithin(folder, path))) continue;
    throw new Error(
      `Cannot watch ${project.file}: scripts may write to it or its .env through "${config.name}". Give that domain a folder of its own, or make it read-only`,
    );
  }
}

async function reload(runtime: Runtime, first: Project, adapters: AdapterDefinitions): Promise<string> {
  const before = runtime.catalog.domains;
  let waiting: string[] = [];
  await runtime.reload(async () => {
    const project = await reloadProject(
      runtime.project,
      adapters,
      (next) => refuseWritableConfig(next, adapters),
    );
    waiting = Object.entries(NEEDS_RESTART)
      .flatMap(([name, read]) => JSON.stringify(read(project)) === JSON.stringify(read(first)) ? [] : name);
    return { ...project, http: first.http };
  });
  const { catalog } = runtime;
  const loading = catalog.domains.filter((domain) => !before.includes(domain)).map(({ name }) => name);
  const removed = before.map(({ name }) => name).filter((name) => !catalog.domain(name));
  return [
    `Reloaded ${basename(first.file!)}.`,
    ...loading.length ? [`Loading: ${loading.join(", ")}.`] : [],
    ...removed.length ? [`Removed: ${removed.join(", ")}.`] : [],
    ...waiting.length ? [`Restart to apply: ${waiting.join("; ")}.`] : [],
  ].join(" ");
}

/** Goes on until the signal aborts. Stamps are compared, because editors replace files in ways that events miss. */
export async function watch(
  runtime: Runtime,
  adapters: AdapterDefinitions,
  { signal, onReload }: { signal: AbortSignal; onReload(): void },
): Promise<void> {
  const first = runtime.project;
  const stamps = (): string => filesOf(first).map(fileStamp).join();
  let [loaded, seen] = [first.stamp, first.stamp];
  while (await sleep(POLL_MS, signal).then(() => true, () => false)) {
    // A file that is still being saved is left for the next round.
    const isSettled = seen === (seen = stamps());
    if (!isSettled || seen === loaded) continue;
    loaded = seen;
    try {
      console.error(await reload(runtime, first, adapters));
      onReload();
    } catch (error) {
      console.error(runtime.secrets.redactText(`${messageOf(error)}\nKept the last good config.`));
    }
  }
}
