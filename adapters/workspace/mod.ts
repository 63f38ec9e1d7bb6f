import { resolve, sep } from "node:path";
import { asCoded, CodedError, messageOf } from "../../lib/errors.ts";
import { isWithin } from "../../lib/files/disk.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { byteReads, byteWrites } from "./bytes.ts";
import { Folder } from "./folder.ts";
import { recover } from "./journal.ts";
import { type Args, type Definition, reads, writes } from "./methods.ts";
import { Store } from "./store.ts";

/** The system's message, with paths as the script knows them. */
function explain(thrown: unknown, root: string): CodedError {
  const error = asCoded(thrown, "UPSTREAM_ERROR");
  const message = messageOf(thrown).replaceAll(root + sep, "").replaceAll(root, ".").replace(
    / \(os error \d+\): \w+/,
    ":",
  );
  const details = /^No such file/.test(message)
    ? { hint: "list() and glob() show what exists." }
    : error.details;
  return new CodedError(error.code, message, { ...details, cause: error.cause });
}

export async function open(
  { source }: DomainConfig,
  { project: { dir, limits, sealed }, catalog: { warn } }: OpenContext,
): Promise<Source> {
  const path = resolve(dir, source as string);
  try {
    Deno.mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new Error(`Cannot use ${path} as a folder: ${messageOf(error)}; check "source"`, { cause: error });
  }
  const folder = new Folder(Deno.realPathSync(path), sealed);
  if (isWithin(folder.root, Deno.realPathSync(dir))) {
    warn(
      "The workspace contains the config and its .env, so scripts can reach both; give it a folder of its own",
    );
  }
  await recover(folder);

  const store = new Store(folder, limits);
  const toTool = (readOnly: boolean) => ({ run, ...tool }: Definition): Tool => ({
    readOnly,
    ...tool,
    call: (args, { deadline, access, report }) =>
      Promise.try(run, args as unknown as Args, {
        signal: deadline.signal,
        note: report.note,
        credentials: access.credentials,
      }).catch((
        error,
      ) => Promise.reject(explain(error, folder.root))),
  });
  return {
    tools: [
      ...[...reads(store), ...byteReads(store)].map(toTool(true)),
      ...[...writes(store), ...byteWrites(store)].map(toTool(false)),
    ],
    close: () => store.close(),
  };
}
