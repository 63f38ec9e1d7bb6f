/** The whole body, or `undefined` as soon as it is known to be longer than `maxBytes`. It gathers in `chunks`. */
export async function readBody(
  { body, headers }: Request | Response,
  maxBytes: number,
  chunks: Uint8Array[] = [],
): Promise<Uint8Array | undefined> {
  if (body && Number(headers.get("content-length")) > maxBytes) {
    return await body.cancel().then(() => undefined);
  }
  let size = 0;
  for await (const chunk of body ?? []) {
    if ((size += chunk.length) > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return chunks.length === 1 ? chunks[0] : await new Blob(chunks as BlobPart[]).bytes();
}
