/**
 * Gives the whole body, or `undefined` as soon as it is known to be longer than `maxBytes`. A caller that passes
 * `chunks` finds in it what had arrived, even if reading fails.
 */
export async function readBody(
  { body, headers }: Request | Response,
  maxBytes: number,
  chunks: Uint8Array[] = [],
): Promise<Uint8Array | undefined> {
  if (body && Number(headers.get("content-length")) > maxBytes) {
    await body.cancel();
    return undefined;
  }
  let size = 0;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return chunks.length === 1 ? chunks[0] : await new Blob(chunks as BlobPart[]).bytes();
}
