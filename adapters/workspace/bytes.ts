/** The methods for files of any kind: bytes, copies, comparisons and archives. */
import { createHash } from "node:crypto";
import { posix } from "node:path";
import { decodeBase64 } from "../../lib/encoding.ts";
import { CodedError } from "../../lib/errors.ts";
import { isWithin } from "../../lib/files/disk.ts";
import type * as patch from "../../lib/files/patch.ts";
import { objectOf } from "../../lib/json.ts";
import { objectSchema, recordSchema } from "../../src/schema/shape.ts";
import type * as archives from "./archives/mod.ts";
import { COUNT, type Definition, FLAG, listOf, TEXT, WRITTEN } from "./methods.ts";
import { invalid } from "./staging.ts";
import type { Change, Store } from "./store.ts";

const BASE64 = { type: "string", contentEncoding: "base64" };
const STAGED = recordSchema({ path: TEXT, files: COUNT, size: COUNT });

// By URL, so that only those who use them download their packages.
const loadArchives = (): Promise<typeof archives> => import(import.meta.resolve("./archives/mod.ts"));
const loadPatch = (): Promise<typeof patch> => import(import.meta.resolve("../../lib/files/patch.ts"));

/** From base64, or from the `{ base64 }` that an HTTP call returns for a file. */
function decoded(content: unknown): Uint8Array {
  const text = String(objectOf(content).base64 ?? content);
  const bytes = decodeBase64(text.replaceAll("-", "+").replaceAll("_", "/"));
  if (!bytes) throw invalid("content must be bytes or base64; writeFile takes text");
  return bytes;
}

function copy(store: Store, from: string, change: Change): Promise<unknown> {
  const { folder } = store;
  return store.stage(change, async (staging) => {
    const source = folder.resolve(from);
    if (isWithin(source, folder.resolve(change.to))) throw invalid("it cannot be copied into itself");
    for (const { path, real, info } of folder.everythingAt(from)) {
      const name = posix.relative(`/${folder.pathOf(source)}`, `/${path}`);
      if (info.isDirectory) await staging.addFolder(name);
      else {
        staging.allowance.expect(staging.bytes + info.size);
        const sink = await staging.addFile(name, { executable: Boolean((info.mode ?? 0) & 0o100) });
        await (await Deno.open(real)).readable.pipeTo(sink, change);
      }
    }
  });
}

export function byteReads(store: Store): Definition[] {
  return [{
    name: "readBytes",
    description: "Read any file, as base64.",
    input: recordSchema({ path: TEXT }),
    output: BASE64,
    async run({ path }, { credentials }) {
      const bytes = await store.bytes(path);
      if (!credentials.reveals(new TextDecoder().decode(bytes))) return bytes.toBase64();
      throw new CodedError("FORBIDDEN", `"${path}" holds a secret, which cannot be redacted from bytes`, {
        hint: "Use readFile.",
      });
    },
  }, {
    name: "diff",
    description: "Compare two text files, as a unified diff. It is empty if they are the same.",
    input: recordSchema({ from: TEXT, to: TEXT }),
    output: TEXT,
    run: async ({ from, to }) =>
      (await loadPatch()).unifiedDiff({ name: from, bytes: await store.bytes(from) }, {
        name: to,
        bytes: await store.bytes(to),
      }),
  }, {
    name: "hash",
    description: "A file's checksum, in hex.",
    input: objectSchema({
      path: TEXT,
      algorithm: { enum: ["sha256", "sha512", "sha1", "md5"], default: "sha256" },
    }, ["path"]),
    output: TEXT,
    async run({ path, algorithm = "sha256" }, { signal }) {
      const hash = createHash(algorithm);
      const { readable } = await Deno.open(await store.file(path));
      const write = (chunk: Uint8Array): void => {
        hash.update(chunk);
      };
      await readable.pipeTo(new WritableStream({ write }), { signal });
      return hash.digest("hex");
    },
  }, {
    name: "listArchive",
    description: "List the entries of a zip, tar, tar.gz or gzip archive.",
    input: recordSchema({ path: TEXT }),
    output: listOf(recordSchema({ path: TEXT, type: { enum: ["file", "folder", "link"] }, size: COUNT })),
    run: async ({ path }, { signal }) => (await loadArchives()).listArchive(store, path, signal),
  }];
}

export function byteWrites(store: Store): Definition[] {
  return [{
    name: "writeBytes",
    description: "Create or replace any file, from a Uint8Array or base64.",
    input: recordSchema({ path: TEXT, content: BASE64 }),
    otherInputs: () => [
      recordSchema({
        path: TEXT,
        content: {
          type: "object",
          properties: { base64: TEXT },
          required: ["base64"],
          additionalProperties: true,
        },
      }),
    ],
    output: WRITTEN,
    run: ({ path, content }, { signal }) => store.write(path, decoded(content), { signal }),
  }, {
    name: "copy",
    description: "Copy a file or folder.",
    input: objectSchema({ from: TEXT, to: TEXT, overwrite: FLAG }, ["from", "to"]),
    output: STAGED,
    run: ({ from, to, overwrite = false }, { signal }) => copy(store, from, { to, overwrite, signal }),
  }, {
    name: "createArchive",
    description: "Pack files and folders into a .zip, .tar.gz or .tar, or compress one file into a .gz.",
    input: recordSchema({ path: TEXT, sources: { ...listOf(TEXT), minItems: 1 } }),
    output: STAGED,
    run: async ({ path, sources }, { signal }) =>
      (await loadArchives()).createArchive(store, sources, { to: path, overwrite: true, signal }),
  }, {
    name: "extractArchive",
    description: "Unpack (unzip) an archive into a folder, all or nothing.",
    input: objectSchema({ path: TEXT, to: TEXT, overwrite: FLAG }, ["path", "to"]),
    output: STAGED,
    run: async ({ path, to, overwrite = false }, { signal }) =>
      (await loadArchives()).extractArchive(store, path, { to, overwrite, signal }),
  }];
}
