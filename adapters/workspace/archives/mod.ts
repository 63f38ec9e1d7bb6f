/** Making, listing and unpacking archives. They are streamed, so their size is bounded only by the workspace's. */
import { posix } from "node:path";
import { CodedError, messageOf } from "../../../lib/errors.ts";
import { type Found, refuseEscape } from "../folder.ts";
import { invalid, tooManyEntries } from "../staging.ts";
import type { Change, Store } from "../store.ts";
import type { Format, Member } from "./format.ts";
import { gzip, holdsTar, tar, tarGz } from "./tar.ts";
import { zip } from "./zip.ts";

const BY_ENDING: [RegExp, Format][] = [[/\.zip$/i, zip], [/\.(tar\.gz|tgz)$/i, tarGz], [/\.tar$/i, tar], [
  /\.gz$/i,
  gzip,
]];

/** By its content, since a download or a .docx may be named anything. */
async function formatOf(path: string): Promise<Format> {
  using file = await Deno.open(path);
  const start = new Uint8Array(2);
  await file.read(start);
  if (start.toHex() === "504b") return zip;
  if (start.toHex() === "1f8b") {
    return /\.(tar\.gz|tgz)$/i.test(path) || await holdsTar(path, true) ? tarGz : gzip;
  }
  if (/\.tar$/i.test(path) || await holdsTar(path, false)) return tar;
  throw new Error("it is not a zip, tar, tar.gz or gzip archive");
}

/** Refuses as soon as the members' number or their claimed size is too much. */
async function* membersOf(
  real: string,
  format: Format,
  { limits }: Store,
  signal: AbortSignal,
): AsyncGenerator<Member> {
  let [count, bytes] = [0, 0];
  for await (const member of format.members(real, signal)) {
    signal.throwIfAborted();
    if (++count > limits.maxRows) throw tooManyEntries(limits.maxRows);
    if ((bytes += member.size) > limits.maxWorkspaceBytes) {
      throw new CodedError(
        "LIMIT_EXCEEDED",
        `it holds over ${limits.maxWorkspaceBytes} bytes (executor.maxWorkspaceBytes)`,
      );
    }
    yield member;
  }
}

/** Its path under the folder that it is unpacked in. */
function safeName({ name, type }: Member): string {
  const steps = name.split(/[\\/]/);
  if (/^([\\/]|[A-Za-z]:)/.test(name) || steps.includes("..")) {
    refuseEscape(name, "in the archive leads outside its folder");
  }
  if (type === "link") {
    throw new CodedError(
      "FORBIDDEN",
      `${JSON.stringify(name)} in the archive is a link or a device; nothing was unpacked`,
    );
  }
  return steps.filter((step) => step && step !== ".").join("/");
}

async function reading<T>(
  path: string,
  store: Store,
  read: (real: string, format: Format) => Promise<T>,
): Promise<T> {
  const real = await store.file(path);
  try {
    return await read(real, await formatOf(real));
  } catch (error) {
    if (error instanceof CodedError) throw error;
    const isEscape = /unsafe filename/i.test(messageOf(error));
    throw new CodedError(
      isEscape ? "FORBIDDEN" : "UPSTREAM_ERROR",
      `Cannot read "${path}": ${isEscape ? "an entry leads outside its folder" : messageOf(error)}`,
    );
  }
}

export function listArchive(store: Store, path: string, signal: AbortSignal): Promise<unknown> {
  return reading(
    path,
    store,
    (real, format) =>
      Array.fromAsync(
        membersOf(real, format, store, signal),
        ({ name, type, size }) => ({ path: name.replace(/^\.\/(?=.)|(?<=.)\/$/g, ""), type, size }),
      ),
  );
}

export function extractArchive(store: Store, path: string, change: Change): Promise<unknown> {
  const { signal } = change;
  return store.stage(change, (staging) =>
    reading(path, store, async (real, format) => {
      let claimed = 0;
      for await (const member of format.hasIndex ? membersOf(real, format, store, signal) : []) {
        safeName(member);
        staging.allowance.expect(claimed += member.size);
      }
      await staging.addFolder("");
      for await (const member of membersOf(real, format, store, signal)) {
        staging.allowance.expect(staging.bytes + member.size);
        if (member.type === "folder") await staging.addFolder(safeName(member));
        else await member.pipeTo(await staging.addFile(safeName(member), member), signal);
      }
    }));
}

export function createArchive(store: Store, sources: string[], change: Change): Promise<unknown> {
  const { folder, limits } = store;
  const [, format] = BY_ENDING.find(([ending]) => ending.test(change.to)) ?? [];
  if (!format) throw invalid(`"${posix.basename(change.to)}" must end in .zip, .tar.gz, .tgz, .tar or .gz`);
  return store.stage(change, async (staging) => {
    const entries = new Map<string, Found>();
    const itself = folder.resolve(change.to);
    for (const found of sources.values().flatMap((source) => folder.everythingAt(source))) {
      if (found.real !== itself && found.path !== ".") entries.set(found.path, found);
      if (entries.size > limits.maxRows) throw tooManyEntries(limits.maxRows);
    }
    await format.pack([...entries.values()], await staging.addFile(""), change.signal);
    return { files: entries.values().filter(({ info }) => info.isFile).toArray().length };
  });
}
