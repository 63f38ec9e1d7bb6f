/** gzip, around one file or around a tar. */
import { createReadStream } from "node:fs";
import { basename } from "node:path";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { describeError } from "../../../lib/errors.ts";
import { debug } from "../../../lib/log/mod.ts";
import { spareTime } from "../../../lib/time/slices.ts";
import { invalid } from "../errors.ts";
import type { Format, Member } from "./format.ts";

async function isZeroFrom(path: string, start: number): Promise<boolean> {
  for await (const chunk of createReadStream(path, { start })) {
    if ((chunk as Uint8Array).some(Boolean)) return false;
  }
  return true;
}

/** `DecompressionStream` would give all of a chunk's content at once, however much that is. */
export async function* decompressed(path: string): AsyncGenerator<Uint8Array> {
  const gunzip = createGunzip({ chunkSize: 2 ** 17 });
  // The loop below receives the same error.
  pipeline(createReadStream(path), gunzip, (error) => {
    if (error) debug?.("file", `Stopped reading ${path}: ${describeError(error)}`);
  });
  for await (const chunk of gunzip) {
    await spareTime();
    yield chunk;
  }
  // zlib stops without a word at a zero byte after a stream, whatever follows that.
  if (!await isZeroFrom(path, gunzip.bytesWritten)) throw new Error("other data follows its gzip stream");
}

export function compressed(bytes: ReadableStream<BufferSource>): ReadableStream<Uint8Array> {
  return bytes.pipeThrough(new CompressionStream("gzip"));
}

export const gzip: Format = {
  hasIndex: false,
  async *members(path, { signal, maxBytes }): AsyncGenerator<Member> {
    // The size in the trailer is only that of the last stream, and wraps at 4 GiB.
    let size = 0;
    for await (const { length } of decompressed(path)) {
      signal.throwIfAborted();
      size += length;
      if (size > maxBytes) break;
    }
    yield {
      name: basename(path).replace(/(?<=.)\.gz$/i, ""),
      type: "file",
      size,
      pipeTo: (sink) => ReadableStream.from(decompressed(path)).pipeTo(sink, { signal }),
    };
  },
  async pack([only, ...others], sink, { signal, differences }): Promise<void> {
    if (others.length || !only?.info.isFile) {
      throw invalid("a .gz holds one file; name the archive .tar.gz or .zip for more");
    }
    if ((only.info.mode ?? 0) & 0o100) differences.add("unstoredMode", only.path);
    const { readable } = await Deno.open(only.real);
    await compressed(readable).pipeTo(sink, { signal });
  },
};
