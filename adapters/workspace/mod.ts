import { resolve, sep } from "node:path";
import { Semaphore } from "../../lib/async.ts";
import { asCoded, CodedError, messageOf } from "../../lib/errors.ts";
import { isWithin, realPathOf } from "../../lib/files/disk.ts";
import { cacheFolder, stateFolder } from "../../lib/files/folders.ts";
import { spareTime } from "../../lib/time/slices.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { byteReads, byteWrites } from "./bytes.ts";
import { type Args, type Definition, reads, writes } from "./methods.ts";
import { type FileCall, Store } from "./store.ts";

/** Each read may hold a whole file in memory, and has some work to do on the main thread. */
const READS_AT_ONCE = 8;

const HINTS: [RegExp, string][] = [
  [/^No such file/, "list() and glob() show what exists."],
  [/No space left|quota exceeded/, "The disk is full. Remove files, or ask the user to make room."],
  [/^File ?name too long/i, "Most file systems allow 255 bytes in a name."],
];

/** Gives the system's message, with paths as the script knows them. */
function explain(thrown: unknown, root: string): CodedError {
  const error = asCoded(thrown, "UPSTREAM_ERROR");
  const message = messageOf(thrown).replaceAll(root + sep, "").replaceAll(root, ".").replace(
    / \(os error \d+\): \w+/,
    ":",
  );
  const hint = HINTS.find(([pattern]) => pattern.test(message))?.[1];
  const details = { hint, ...error.details };
  return new CodedError(error.code, message, { ...details, cause: error.cause });
}

export async function open(
  { source }: DomainConfig,
  { project: { dir, limits, sealed }, catalog: { warn }, loading }: OpenContext,
): Promise<Source> {
  const path = resolve(dir, source as string);
  try {
    Deno.mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new Error(`Cannot use ${path} as a folder: ${messageOf(error)}; check "source"`, { cause: error });
  }
  const root = Deno.realPathSync(path);
  if (isWithin(root, Deno.realPathSync(dir))) {
    warn(
      "The workspace contains the config and its .env, so scripts can reach both; give it a folder of its own",
    );
  }

  // A user who has put the workspace inside one of the server's own folders means it to be usable.
  const around = [stateFolder(), cacheFolder()].map(realPathOf).filter((own) => isWithin(own, root));
  const store = new Store(root, limits, () => sealed().filter((each) => !around.includes(each)));
  await store.settle(loading);

  const readSlots = new Semaphore(READS_AT_ONCE);
  function asRead({ run, ...tool }: Definition): Definition {
    const read = (args: Args, call: FileCall): Promise<unknown> =>
      readSlots.run(async () => {
        await store.settle(call);
        await spareTime();
        return await run(args, call);
      }, call.signal);
    return { ...tool, readOnly: true, run: read };
  }
  function toTool({ run, ...tool }: Definition): Tool {
    return {
      readOnly: false,
      ...tool,
      async call(
        args,
        { deadline: { signal }, access: { credentials }, report: { note, ifStalled }, script: { originOf } },
      ) {
        try {
          return await run(args as unknown as Args, { signal, note, ifStalled, credentials, originOf });
        } catch (error) {
          throw explain(error, root);
        }
      },
    };
  }
  return {
    tools: [...[...reads(store), ...byteReads(store)].map(asRead), ...writes(store), ...byteWrites(store)]
      .map(toTool),
    close: () => store.close(),
  };
}
