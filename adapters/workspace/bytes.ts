/** The methods for files of any kind: bytes, copies, comparisons and archives. */
import { createHash } from "node:crypto";
import { byteSubstitution, decodeBase64 } from "../../lib/encoding.ts";
import { CodedError } from "../../lib/errors.ts";
import { isAtOrUnder, statOf } from "../../lib/files/disk.ts";
import type * as patch from "../../lib/files/patch.ts";
import { objectOf } from "../../lib/json.ts";
import { inSlices } from "../../lib/time/slices.ts";
import { objectSchema, recordSchema } from "../../src/schema/shape.ts";
import type * as archives from "./archives/mod.ts";
import { invalid, quoted } from "./errors.ts";
import { COUNT, type Definition, FLAG, listOf, TEXT, WRITTEN } from "./methods.ts";
import { type Destination, type FileCall, refuseFolderName, type Store } from "./store.ts";
import { gather } from "./trees.ts";

const BASE64 = { type: "string", contentEncoding: "base64" };
const STAGED = recordSchema({ path: TEXT, files: COUNT, size: COUNT });

// These are imported by URL, so that only those who use them download their packages.
const loadArchives = (): Promise<typeof archives> => import(import.meta.resolve("./archives/mod.ts"));
const loadPatch = (): Promise<typeof patch> => import(import.meta.resolve("../../lib/files/patch.ts"));

const URL_ALPHABET: Record<string, string> = { "-": "+", "_": "/" };
const fromUrlAlphabet = byteSubstitution((byte) => URL_ALPHABET[String.fromCharCode(byte)]);

/** Decodes base64, or the `{ base64 }` that an HTTP call returns for a file. */
function decoded(content: unknown): Uint8Array {
  const text = String(objectOf(content).base64 ?? content);
  const bytes = decodeBase64(text) ?? decodeBase64(fromUrlAlphabet(text));
  if (!bytes) throw invalid("content must be bytes or base64; writeFile takes text");
  return bytes;
}

function copy(store: Store, from: string, destination: Destination, call: FileCall): Promise<unknown> {
  const { signal } = call;
  return store.stage(destination, call, async (staging) => {
    const { folder, differences, target, allowance } = staging;
    if (isAtOrUnder(folder.resolve(from), target)) throw invalid("it cannot be copied into itself");
    const entries = await inSlices(gather([from], { ...allowance, folder, differences }), signal);
    const [top] = entries;
    if (top.info.isFile) refuseFolderName(destination.to);
    for (const { path, real, info } of entries) {
      signal.throwIfAborted();
      const name = path.slice(top.path.length + 1);
      if (info.isDirectory) {
        await staging.addFolder(name, { mode: info.mode });
        continue;
      }
      allowance.expect(staging.bytes + info.size);
      const sink = await staging.addFile(name, { mode: info.mode });
      const { readable } = await Deno.open(real);
      await readable.pipeTo(sink, { signal });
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
      const text = new TextDecoder().decode(bytes);
      // In UTF-16, every other byte of a secret is zero.
      if (![text, text.replaceAll("\0", "")].some(credentials.reveals)) return bytes.toBase64();
      throw new CodedError(
        "FORBIDDEN",
        `${quoted(path)} holds a secret, which cannot be redacted from bytes`,
        {
          hint: "Use readFile.",
        },
      );
    },
  }, {
    name: "diff",
    description: "Compare two text files, as a unified diff. It is empty if they are the same.",
    input: recordSchema({ from: TEXT, to: TEXT }),
    output: TEXT,
    async run({ from, to }, call) {
      // The package is downloaded here, because a download that the Worker had begun would end with it.
      await loadPatch();
      for (const path of [from, to]) store.checkSize(path, (await Deno.stat(await store.file(path))).size);
      return await store.match({ op: "diff", from, to }, call);
    },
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
    run: async ({ path }, call) => (await loadArchives()).listArchive(store, path, call),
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
    run: ({ path, content }, call) => store.write(path, decoded(content), call),
  }, {
    name: "copy",
    description: "Copy a file or folder.",
    input: objectSchema({ from: TEXT, to: TEXT, overwrite: FLAG }, ["from", "to"]),
    output: STAGED,
    run: ({ from, to, overwrite = false }, call) => copy(store, from, { to, overwrite }, call),
  }, {
    name: "createArchive",
    description: "Pack files and folders into a .zip, .tar.gz or .tar, or compress one file into a .gz.",
    input: recordSchema({ path: TEXT, sources: { ...listOf(TEXT), minItems: 1 } }),
    output: STAGED,
    run: ({ path, sources }, call) =>
      store.stage({ to: path, overwrite: true }, call, async (staging) => {
        const { createArchive } = await loadArchives();
        if (statOf(staging.target)) staging.differences.add("replacedArchive", path);
        return await createArchive(staging, { path, sources, signal: call.signal });
      }),
  }, {
    name: "extractArchive",
    description: "Unpack (unzip) an archive into a folder, all or nothing.",
    input: objectSchema({ path: TEXT, to: TEXT, overwrite: FLAG }, ["path", "to"]),
    output: STAGED,
    run: ({ path, to, overwrite = false }, call) =>
      store.stage({ to, overwrite }, call, async (staging) => {
        const { extractArchive } = await loadArchives();
        await extractArchive(staging, { store, path, signal: call.signal });
      }),
  }];
}
