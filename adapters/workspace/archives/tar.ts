/** tar, gzip, and the two together. */
import { createReadStream } from "node:fs";
import { basename } from "node:path";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { createTarDecoder, createTarPacker } from "../../../deps/tar.ts";
import { invalid } from "../staging.ts";
import type { Format, Member } from "./format.ts";

/** More than this between one member and the next is no real header. */
const MAX_GAP_BYTES = 32 * 2 ** 20;

/** `DecompressionStream` would give all of a chunk's content at once, however much that is. */
function contentOf(path: string, zipped: boolean): ReadableStream<Uint8Array> {
  const file = createReadStream(path);
  return ReadableStream.from(zipped ? pipeline(file, createGunzip({ chunkSize: 2 ** 17 }), () => {}) : file);
}

const compressed = (bytes: ReadableStream<BufferSource>): ReadableStream<Uint8Array> =>
  bytes.pipeThrough(new CompressionStream("gzip"));

function tarFormat(zipped: boolean): Format {
  return {
    hasIndex: false,
    async *members(path, signal): AsyncGenerator<Member> {
      let allowed = MAX_GAP_BYTES;
      const bounded = new TransformStream<Uint8Array, Uint8Array>({
        transform(chunk, next): void {
          if ((allowed -= chunk.length) < 0) throw new Error("it holds more than its entries account for");
          next.enqueue(chunk);
        },
      });
      const entries = contentOf(path, zipped).pipeThrough(bounded, { signal }).pipeThrough(
        createTarDecoder({ strict: true }),
      );
      for await (const { header: { name, type = "file", size, mode = 0 }, body } of entries) {
        allowed = size + MAX_GAP_BYTES;
        const kind = type === "file" ? "file" : type === "directory" ? "folder" : "link";
        yield {
          name,
          size,
          type: kind,
          executable: Boolean(mode & 0o100),
          pipeTo: (sink, signal) => body.pipeTo(sink, { signal }),
        };
        if (!body.locked) await body.cancel();
      }
    },
    async pack(entries, sink, signal): Promise<void> {
      const { readable, controller } = createTarPacker();
      async function feed(): Promise<void> {
        for (const { path, real, info: { isDirectory, size, mode, mtime } } of entries) {
          const shared = { mode: (mode ?? 0o755) & 0o777, mtime: mtime ?? undefined };
          if (isDirectory) {
            await controller.add({ ...shared, name: `${path}/`, type: "directory", size: 0 }).close();
          } else {await contentOf(real, false).pipeTo(
              controller.add({ ...shared, name: path, type: "file", size }),
              { signal },
            );}
        }
        controller.finalize();
      }
      feed().catch((error) => controller.error(error));
      await (zipped ? compressed(readable) : readable).pipeTo(sink, { signal });
    },
  };
}

export const tar: Format = tarFormat(false);
export const tarGz: Format = tarFormat(true);

export const gzip: Format = {
  hasIndex: true,
  async *members(path): AsyncGenerator<Member> {
    // Its last four bytes are the size.
    using file = await Deno.open(path);
    const trailer = new Uint8Array(4);
    await file.seek(-4, Deno.SeekMode.End);
    await file.read(trailer);
    yield {
      name: basename(path).replace(/\.gz$/i, ""),
      type: "file",
      size: new DataView(trailer.buffer).getUint32(0, true),
      executable: false,
      pipeTo: (sink, signal) => contentOf(path, true).pipeTo(sink, { signal }),
    };
  },
  async pack([only, ...others], sink, signal): Promise<void> {
    if (others.length || !only?.info.isFile) {
      throw invalid("a .gz holds one file; name the archive .tar.gz or .zip for more");
    }
    await compressed((await Deno.open(only.real)).readable).pipeTo(sink, { signal });
  },
};

/** Whether a file, once unzipped if need be, starts as a tar does. */
export async function holdsTar(path: string, zipped: boolean): Promise<boolean> {
  for await (const chunk of contentOf(path, zipped)) {
    return new TextDecoder().decode(chunk.subarray(257, 262)) === "ustar";
  }
  return false;
}
