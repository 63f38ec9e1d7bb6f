/**
 * Returns a function that takes chunks of a byte stream and passes on each complete line.
 * Once a line is longer than `maxBytes` it throws, without waiting for the line's end. Given `onDropped`, it
 * drops that line instead, and reports its first and last few characters.
 * This function also runs inside the sandbox process, so it may use nothing from outside its own body.
 */
export function splitLines(
  onLine: (line: string) => void,
  maxBytes: number,
  onDropped?: (head: string, tail: string) => void,
): (chunk: Uint8Array) => void {
  const EDGE_CHARS = 200;
  const NEWLINE = 10;
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  let parts: Uint8Array[] = [];
  let size = 0;

  function add(part: Uint8Array): void {
    size += part.length;
    if (size > maxBytes && !onDropped) throw new RangeError(`a message is longer than ${maxBytes} bytes`);
    // Only the two ends of a line that will be dropped are needed.
    if (size > maxBytes && parts.length > 2) parts = [parts[0], parts[parts.length - 1]];
    parts.push(part);
  }

  function finish(): void {
    let whole = parts[0];
    if (parts.length > 1) {
      whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
      let offset = 0;
      for (const part of parts) {
        whole.set(part, offset);
        offset += part.length;
      }
    }
    const line = decoder.decode(whole);
    const isTooLong = size > maxBytes;
    parts = [];
    size = 0;
    if (isTooLong) onDropped?.(line.slice(0, EDGE_CHARS), line.slice(-EDGE_CHARS));
    else onLine(line);
  }

  return (chunk) => {
    let start = 0;
    let end = chunk.indexOf(NEWLINE);
    while (end >= 0) {
      add(chunk.subarray(start, end));
      finish();
      start = end + 1;
      end = chunk.indexOf(NEWLINE, start);
    }
    // The rest is copied, because callers reuse their buffer.
    if (start < chunk.length) add(chunk.slice(start));
  };
}

/** Writes a whole line before returning. It also runs inside the sandbox process. */
export function writeLine(output: { writeSync(bytes: Uint8Array): number }, line: string): void {
  const bytes = new TextEncoder().encode(line + "\n");
  let written = 0;
  while (written < bytes.length) written += output.writeSync(bytes.subarray(written));
}
