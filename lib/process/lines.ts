/**
 * Returns a function that takes chunks of a byte stream and passes on each complete line.
 * Once a line is longer than `maxBytes` it throws, without waiting for the line's end. Given `onDropped`, it
 * drops that line instead, and reports its first and last few characters.
 * Also runs inside the sandbox process, so it may use nothing from outside its own body.
 */
export function splitLines(
  onLine: (line: string) => void,
  maxBytes: number,
  onDropped?: (head: string, tail: string) => void,
): (chunk: Uint8Array) => void {
  const EDGE_CHARS = 200;
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  let parts: Uint8Array[] = [];
  let size = 0;

  function add(part: Uint8Array): void {
    size += part.length;
    if (size > maxBytes && !onDropped) throw new RangeError(`a message is longer than ${maxBytes} bytes`);
    parts = size > maxBytes && parts.length > 2 ? [parts[0], parts[parts.length - 1]] : parts;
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
    const [line, dropped] = [decoder.decode(whole), size > maxBytes];
    parts = [];
    size = 0;
    if (dropped) onDropped?.(line.slice(0, EDGE_CHARS), line.slice(-EDGE_CHARS));
    else onLine(line);
  }

  return (chunk) => {
    let start = 0;
    for (let end = chunk.indexOf(10); end >= 0; start = end + 1, end = chunk.indexOf(10, start)) {
      add(chunk.subarray(start, end));
      finish();
    }
    // Copied, because callers reuse their buffer.
    if (start < chunk.length) add(chunk.slice(start));
  };
}

/** Writes a whole line before returning. Self-contained for the same reason. */
export function writeLine(output: { writeSync(bytes: Uint8Array): number }, line: string): void {
  const bytes = new TextEncoder().encode(line + "\n");
  for (let done = 0; done < bytes.length;) done += output.writeSync(bytes.subarray(done));
}
