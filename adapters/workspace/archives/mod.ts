/** Making, listing and unpacking archives. They are streamed, so their size is bounded only by the workspace's. */
import { posix } from "node:path";
import { CodedError, messageOf } from "../../../lib/errors.ts";
import { inSlices, spareTime } from "../../../lib/time/slices.ts";
import { Differences } from "../differences.ts";
import { forbiddenPath, invalid, quoted, tooManyEntries } from "../errors.ts";
import { checkPathLength } from "../folder.ts";
import type { Staging } from "../staging.ts";
import type { FileCall, Store } from "../store.ts";
import { gather } from "../trees.ts";
import type { ArchiveJob, Format, Member } from "./format.ts";
import { gzip } from "./gzip.ts";
import { holdsTar, tar, tarGz } from "./tar.ts";
import { zip } from "./zip.ts";

const TAR_GZ_ENDING = /\.(tar\.gz|tgz)$/i;
const BY_ENDING: [RegExp, Format][] = [
  [/\.zip$/i, zip],
  [TAR_GZ_ENDING, tarGz],
  [/\.tar$/i, tar],
  [/\.gz$/i, gzip],
];

/** The archive that a script has named. */
interface Reading {
  store: Store;
  path: string;
  signal: AbortSignal;
}

interface Archive {
  hasIndex: boolean;
  members(): AsyncGenerator<Member>;
}

/** The content decides, since a download or a .docx may be named anything. */
async function formatOf(path: string): Promise<Format> {
  using file = await Deno.open(path);
  const bytes = new Uint8Array(4);
  await file.read(bytes);
  const start = bytes.toHex();
  // A tar starts with its first entry's name, so "PK" alone does not show a zip.
  if (/^504b(0[1-8]0[1-8]|3030)/.test(start)) return zip;
  if (start.startsWith("1f8b")) {
    return TAR_GZ_ENDING.test(path) || await holdsTar(path, { zipped: true }) ? tarGz : gzip;
  }
  if (/\.tar$/i.test(path) || await holdsTar(path, { zipped: false })) return tar;
  throw new Error("it is not a zip, tar, tar.gz or gzip archive, or is only one part of one");
}

/** Refuses as soon as the members' number or their claimed size is too much. */
async function* withinLimits(
  members: AsyncIterable<Member>,
  { store, signal }: Reading,
): AsyncGenerator<Member> {
  const { maxRows, maxWorkspaceBytes } = store.limits;
  let count = 0;
  let bytes = 0;
  for await (const member of members) {
    await spareTime();
    signal.throwIfAborted();
    count++;
    bytes += member.size;
    if (count > maxRows) throw tooManyEntries(maxRows);
    if (bytes > maxWorkspaceBytes) {
      const message = `it holds over ${maxWorkspaceBytes} bytes (executor.maxWorkspaceBytes)`;
      throw new CodedError("LIMIT_EXCEEDED", message);
    }
    yield member;
  }
}

/** Gives a member's path under the folder that it is unpacked in, and throws if it cannot be unpacked. */
function placeOf({ name, type, obstacle }: Member): string {
  checkPathLength(name);
  const steps = name.split(/[\\/]/);
  if (/^([\\/]|[A-Za-z]:)/.test(name) || steps.includes("..")) {
    throw forbiddenPath(name, "in the archive leads outside its folder");
  }
  if (type === "link") {
    const message = `${quoted(name)} in the archive is a link or a device; nothing was unpacked`;
    throw new CodedError("FORBIDDEN", message);
  }
  if (obstacle) throw new Error(`${quoted(name)} ${obstacle}`);
  return steps.filter((step) => step && step !== ".").join("/");
}

async function withArchive<T>(
  reading: Reading,
  differences: Differences,
  use: (archive: Archive) => Promise<T>,
): Promise<T> {
  const { store, path, signal } = reading;
  const real = await store.file(path);
  const job: ArchiveJob & { maxBytes: number } = {
    signal,
    differences,
    maxBytes: store.limits.maxWorkspaceBytes,
  };
  try {
    const { hasIndex, members } = await formatOf(real);
    return await use({ hasIndex, members: () => withinLimits(members(real, job), reading) });
  } catch (error) {
    // A failure of the disk is not the archive's fault.
    if (error instanceof CodedError || messageOf(error).includes("(os error ")) throw error;
    const isEscape = /unsafe filename/i.test(messageOf(error));
    const reason = isEscape ? "an entry leads outside its folder" : messageOf(error);
    throw new CodedError(
      isEscape ? "FORBIDDEN" : "UPSTREAM_ERROR",
      `Cannot read ${quoted(path)}: ${reason}`,
      {
        cause: error,
      },
    );
  }
}

export function listArchive(store: Store, path: string, { signal }: FileCall): Promise<unknown> {
  const describe = ({ name, type, size }: Member): unknown => ({
    path: name.replace(/^\.\/(?=.)|(?<=.)\/$/g, ""),
    type,
    size,
  });
  return withArchive(
    { store, path, signal },
    new Differences(),
    ({ members }) => Array.fromAsync(members(), describe),
  );
}

export function extractArchive(staging: Staging, reading: Reading): Promise<void> {
  const { allowance, differences } = staging;
  /** The name in the archive of each file so far, by its place. */
  const names = new Map<string, string>();

  /** A later version of a file may replace an earlier one, but a different file must not. */
  function refuseCollision(place: string, { name }: Member): void {
    const earlier = names.get(place);
    names.set(place, name);
    if (earlier === undefined || !/[\\\ufffd]/.test(earlier + name)) return;
    throw invalid(`two entries of the archive would both become ${quoted(place)}; nothing was unpacked`);
  }

  return withArchive(reading, differences, async ({ hasIndex, members }) => {
    let claimed = 0;
    for await (const member of hasIndex ? members() : []) {
      placeOf(member);
      claimed += member.size;
      allowance.expect(claimed);
    }
    await staging.addFolder("");
    for await (const member of members()) {
      const place = placeOf(member);
      const attributes = { mode: member.mode, modified: member.modified };
      allowance.expect(staging.bytes + member.size);
      if (member.name.includes("\\")) differences.add("backslash", member.name);
      if (member.type === "folder" || member.name.endsWith("\\") && !member.size) {
        await staging.addFolder(place, member.type === "folder" ? attributes : {});
        continue;
      }
      refuseCollision(place, member);
      await member.pipeTo(await staging.addFile(place, attributes));
    }
  });
}

export async function createArchive(
  staging: Staging,
  { path, sources, signal }: { path: string; sources: string[]; signal: AbortSignal },
): Promise<{ files: number }> {
  const { folder, differences, target, allowance: { maxEntries } } = staging;
  const format = BY_ENDING.find(([ending]) => ending.test(path))?.[1];
  if (!format) throw invalid(`${quoted(posix.basename(path))} must end in .zip, .tar.gz, .tgz, .tar or .gz`);
  if (sources.length > maxEntries) throw tooManyEntries(maxEntries);
  const gathered = await inSlices(gather([...new Set(sources)], { folder, differences, maxEntries }), signal);
  // Leaving the archive out of itself would otherwise replace the very file that was asked to be packed.
  const isOnlyItself = gathered.length === 1 && gathered[0].real === target;
  if (isOnlyItself) throw invalid("an archive cannot be packed into itself; give it another name");
  if (gathered.some(({ real }) => real === target)) differences.add("itself", folder.pathOf(target));
  const entries = gathered.filter(({ real }) => real !== target && real !== folder.root);
  if (entries.length > maxEntries) throw tooManyEntries(maxEntries);
  await format.pack(entries, await staging.addFile(""), { signal, differences });
  return { files: entries.filter(({ info }) => info.isFile).length };
}
