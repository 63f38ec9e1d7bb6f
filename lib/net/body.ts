/** The whole body, or `undefined` as soon as it is known to be longer than `maxBytes`. */
export async function readBody(
  { body, headers }: Request | Response,
  maxBytes: number,
  onChunk?: (chunk: Uint8Array) => void,
): Promise<Uint8Array | undefined> {
  if (body && Number(headers.get("content-length")) > maxBytes) {
    return await body.cancel().then(() => undefined);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    if ((size += chunk.length) > maxBytes) return undefined;
    chunks.push(chunk);
    onChunk?.(chunk);
  }
  return chunks.length === 1 ? chunks[0] : await new Blob(chunks as BlobPart[]).bytes();
}
