import { configure, Reader, type ZipEntry, ZipReader, ZipWriter } from "../../../deps/zip.ts";
import type { Format, Member } from "./format.ts";

configure({ useWebWorkers: false, chunkSize: 2 ** 14 });

/** The list of members is read whole, and this is far more than the most members take. */
const MAX_READ_BYTES = 32 * 2 ** 20;
const [KIND_BITS, REGULAR, FOLDER] = [0o170000, 0o100000, 0o040000];

class FileReader extends Reader<Deno.FsFile> {
  constructor(readonly file: Deno.FsFile) {
    super(file);
    this.size = file.statSync().size;
  }

  override readUint8Array(at: number, length: number): Promise<Uint8Array> {
    return Promise.try(() => {
      if (length > MAX_READ_BYTES) throw new Error("its list of entries is too long");
      const bytes = new Uint8Array(length);
      this.file.seekSync(at, Deno.SeekMode.Start);
      return bytes.subarray(0, this.file.readSync(bytes) ?? 0);
    });
  }
}

/** Many programs write UTF-8 without saying so. */
function nameOf({ rawFilename, filename }: ZipEntry): string {
  const asUtf8 = new TextDecoder().decode(rawFilename);
  return asUtf8.includes("\ufffd") || /^[ -~]*$/.test(asUtf8) ? filename : asUtf8;
}

function memberOf(entry: ZipEntry): Member {
  const mode = entry.externalFileAttributes >>> 16;
  const isPlain = [0, REGULAR, FOLDER].includes(mode & KIND_BITS);
  return {
    name: nameOf(entry),
    type: !isPlain ? "link" : entry.directory ? "folder" : "file",
    size: entry.uncompressedSize,
    executable: Boolean(mode & 0o100),
    pipeTo: (sink, signal) =>
      entry.directory ? sink.close() : entry.getData(sink, { signal, checkSignature: true }),
  };
}

export const zip: Format = {
  hasIndex: true,
  async *members(path): AsyncGenerator<Member> {
    using file = await Deno.open(path);
    for await (const entry of new ZipReader(new FileReader(file)).getEntriesGenerator()) {
      yield memberOf(entry);
    }
  },
  async pack(entries, sink, signal): Promise<void> {
    const writer = new ZipWriter(sink, { signal });
    for (const { path, real, info } of entries) {
      using file = info.isDirectory ? undefined : await Deno.open(real);
      const options = {
        directory: info.isDirectory,
        lastModDate: info.mtime ?? undefined,
        executable: info.isFile && Boolean((info.mode ?? 0) & 0o100),
      };
      await writer.add(path, file && new FileReader(file), options);
    }
    await writer.close();
  },
};
