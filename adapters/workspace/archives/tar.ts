/** tar, with or without gzip around it. */
import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { createTarDecoder, createTarPacker } from "../../../deps/tar.ts";
import { type Format, type Member, storedMode } from "./format.ts";
import { compressed, decompressed } from "./gzip.ts";
import { CONTINUED, SPARSE, withCheckedHeaders } from "./tar_headers.ts";

const MAGIC = { start: 257, end: 262 };

function chunksOf(path: string, { zipped }: { zipped: boolean }): AsyncIterable<Uint8Array> {
  return zipped ? decompressed(path) : createReadStream(path);
}

/** In the PAX format, these records change the meaning of what looks like an ordinary file. */
function obstacleIn(paxKeys: string[]): string | undefined {
  if (paxKeys.some((key) => /^(GNU\.sparse\.|SCHILY\.realsize|SUN\.holesdata)/.test(key))) return SPARSE;
  return paxKeys.includes("GNU.volume.filename") ? CONTINUED : undefined;
}

function tarFormat({ zipped }: { zipped: boolean }): Format {
  return {
    hasIndex: false,
    async *members(path, { signal, differences }): AsyncGenerator<Member> {
      const checked = ReadableStream.from(withCheckedHeaders(chunksOf(path, { zipped })));
      const entries = checked.pipeThrough(createTarDecoder({ strict: true }), { signal });
      for await (const { header: { type = "file", mode, mtime, pax = {}, ...header }, body } of entries) {
        const name = pax["GNU.sparse.name"] ?? header.name;
        const keys = Object.keys(pax);
        if (keys.some((key) => /\.(xattr|acl)\./.test(key))) differences.add("attributes", name);
        if (name.includes("\ufffd")) differences.add("encoding", name);
        yield {
          name,
          size: Number(pax["GNU.sparse.realsize"] ?? pax["GNU.sparse.size"]) || header.size,
          type: type === "file" ? "file" : type === "directory" ? "folder" : "link",
          mode,
          modified: mtime,
          obstacle: obstacleIn(keys),
          pipeTo: (sink) => body.pipeTo(sink, { signal }),
        };
        if (!body.locked) await body.cancel();
      }
    },
    async pack(entries, sink, job): Promise<void> {
      const { signal } = job;
      const { readable, controller } = createTarPacker();
      async function feed(): Promise<void> {
        for (const entry of entries) {
          const { path, real, info: { isDirectory, size, mtime } } = entry;
          const attributes = { mode: storedMode(entry, job), mtime: mtime ?? undefined };
          if (isDirectory) {
            await controller.add({ ...attributes, name: `${path}/`, type: "directory", size: 0 }).close();
          } else {
            const body = controller.add({ ...attributes, name: path, type: "file", size });
            await ReadableStream.from<Uint8Array>(createReadStream(real)).pipeTo(body, { signal });
          }
        }
        controller.finalize();
      }
      feed().catch((error) => controller.error(error));
      await (zipped ? compressed(readable) : readable).pipeTo(sink, { signal });
    },
  };
}

export const tar: Format = tarFormat({ zipped: false });
export const tarGz: Format = tarFormat({ zipped: true });

/** Whether a file, once unzipped if need be, starts as a tar does. */
export async function holdsTar(path: string, { zipped }: { zipped: boolean }): Promise<boolean> {
  let start = Buffer.alloc(0);
  for await (const chunk of chunksOf(path, { zipped })) {
    start = Buffer.concat([start, chunk]);
    if (start.length >= MAGIC.end) break;
  }
  return start.toString("latin1", MAGIC.start, MAGIC.end) === "ustar";
}
