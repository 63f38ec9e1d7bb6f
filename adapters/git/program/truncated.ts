/** Recognises a file that git had only begun to write. */
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import type { Runner } from "./runner.ts";

/** The two are compared by their hashes, so that neither need fit in memory. */
export async function isStartOfBlob(runner: Runner, path: string, oid: string): Promise<boolean> {
  const written = createHash("sha256");
  let size = 0;
  for await (const chunk of createReadStream(join(runner.repository.dir, path))) {
    written.update(chunk);
    size += chunk.length;
  }
  const digest = written.digest("hex");
  // The attributes on disk may not be those that applied, so the blob is also tried without any conversion.
  for (const form of [["blob"], ["--filters", `--path=${path}`]]) {
    const expected = createHash("sha256");
    let left = size;
    await runner.run(["cat-file", ...form, oid], {}, (chunk) => {
      expected.update(chunk.subarray(0, left));
      left = Math.max(0, left - chunk.length);
    });
    if (expected.digest("hex") === digest) return true;
  }
  return false;
}
