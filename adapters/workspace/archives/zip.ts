/** zip, including zip64. */
import { configure, Reader, type ZipEntry, ZipReader, ZipWriter } from "../../../deps/zip.ts";
import { decodeStrictly } from "../../../lib/encoding.ts";
import { spareTime } from "../../../lib/time/slices.ts";
import { type ArchiveJob, type Format, type Member, storedMode } from "./format.ts";

configure({ useWebWorkers: false, chunkSize: 2 ** 14 });

/** The list of members is read whole, and this is far more than the most members take. */
const MAX_READ_BYTES = 32 * 2 ** 20;
const KIND_BITS = 0o170000;
const REGULAR = 0o100000;
const FOLDER = 0o040000;
/** After these warnings of the library's, entries that are in the file would be missed. */
const HIDES_ENTRIES = /^(prepended|multiple end|trailing central)/;
const HARMLESS = /^(unsorted|unknown version|duplicate filename)/;

class FileReader extends Reader<Deno.FsFile> {
  constructor(readonly file: Deno.FsFile) {
    super(file);
    this.size = file.statSync().size;
  }

  override async readUint8Array(at: number, length: number): Promise<Uint8Array> {
    if (length > MAX_READ_BYTES) throw new Error(`its list of entries is over ${MAX_READ_BYTES} bytes`);
    // The library never waits for anything else, so a large entry would hold the main thread.
    await spareTime();
    const bytes = new Uint8Array(length);
    this.file.seekSync(at, Deno.SeekMode.Start);
    return bytes.subarray(0, this.file.readSync(bytes) ?? 0);
  }
}

function memberOf(entry: ZipEntry, { signal, differences }: ArchiveJob): Member {
  const { filename: name, rawFilename, extraFieldUnicodePath } = entry;
  const isGuessed = decodeStrictly(rawFilename, "utf-8") === undefined && !extraFieldUnicodePath?.valid;
  if (isGuessed) differences.add("encoding", name);
  const mode = entry.externalFileAttributes >>> 16;
  const isPlain = [0, REGULAR, FOLDER].includes(mode & KIND_BITS);
  return {
    name,
    type: !isPlain ? "link" : entry.directory ? "folder" : "file",
    size: entry.uncompressedSize,
    // An archive from Windows has no modes.
    mode: mode || undefined,
    modified: entry.lastModDate,
    obstacle: obstacleIn(entry),
    pipeTo: (sink) => entry.directory ? sink.close() : entry.getData(sink, { signal, checkCrc32: true }),
  };
}

function obstacleIn({ encrypted, directory, uncompressedSize }: ZipEntry): string | undefined {
  if (encrypted) return "is encrypted; ask for an archive without a password";
  return directory && uncompressedSize ? "is both a folder and a file with content" : undefined;
}

export const zip: Format = {
  hasIndex: true,
  async *members(path, job): AsyncGenerator<Member> {
    using file = await Deno.open(path);
    const reader = new ZipReader(new FileReader(file));
    for await (const entry of reader.getEntriesGenerator()) yield memberOf(entry, job);
    for (const { reason } of reader.warnings ?? []) {
      if (HIDES_ENTRIES.test(reason)) {
        throw new Error(`it has ${reason}, as when archives are joined; unpack each of them by itself`);
      }
      if (!HARMLESS.test(reason)) job.differences.add("irregular", reason);
    }
  },
  async pack(entries, sink, job): Promise<void> {
    const writer = new ZipWriter(sink, { signal: job.signal });
    for (const entry of entries) {
      const { path, real, info: { isDirectory, mtime } } = entry;
      using file = isDirectory ? undefined : await Deno.open(real);
      await writer.add(path, file && new FileReader(file), {
        directory: isDirectory,
        lastModDate: mtime ?? undefined,
        unixMode: storedMode(entry, job),
      });
    }
    await writer.close();
  },
};
