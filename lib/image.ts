/** Recognises the four image formats that model APIs accept, from their bytes. */
import { Buffer } from "node:buffer";

export interface ImageFacts {
  mimeType: string;
  width: number;
  height: number;
}

function png(bytes: Buffer): ImageFacts | undefined {
  if (bytes.toString("latin1", 12, 16) !== "IHDR" || !bytes.includes("IEND")) return undefined;
  return { mimeType: "image/png", width: bytes.readUInt32BE(16), height: bytes.readUInt32BE(20) };
}

function gif(bytes: Buffer): ImageFacts | undefined {
  const TRAILER = 0x3b;
  if (bytes.findLast(Boolean) !== TRAILER) return undefined;
  return { mimeType: "image/gif", width: bytes.readUInt16LE(6), height: bytes.readUInt16LE(8) };
}

function jpeg(bytes: Buffer): ImageFacts | undefined {
  const END = Buffer.of(0xff, 0xd9);
  const isFrame = (marker: number): boolean => marker >> 4 === 0xc && ![0xc4, 0xc8, 0xcc].includes(marker);
  let at = 2;
  while (bytes[at] === 0xff && !isFrame(bytes[at + 1])) {
    at += bytes[at + 1] === 0xff ? 1 : 2 + bytes.readUInt16BE(at + 2);
  }
  if (bytes[at] !== 0xff || !bytes.includes(END, at)) return undefined;
  return { mimeType: "image/jpeg", width: bytes.readUInt16BE(at + 7), height: bytes.readUInt16BE(at + 5) };
}

function webp(bytes: Buffer): ImageFacts | undefined {
  if (bytes.readUInt32LE(4) + 8 > bytes.length) return undefined;
  const sized = (width: number, height: number): ImageFacts => ({ mimeType: "image/webp", width, height });
  const BITS_14 = 0x3fff;
  switch (bytes.toString("latin1", 12, 16)) {
    case "VP8 ":
      return sized(bytes.readUInt16LE(26) & BITS_14, bytes.readUInt16LE(28) & BITS_14);
    case "VP8L": {
      const packed = bytes.readUInt32LE(21);
      return sized((packed & BITS_14) + 1, (packed >>> 14 & BITS_14) + 1);
    }
    case "VP8X":
      return sized(bytes.readUIntLE(24, 3) + 1, bytes.readUIntLE(27, 3) + 1);
  }
}

const FORMATS: [start: RegExp, read: typeof png][] = [
  [/^89504e470d0a1a0a/, png],
  [/^474946383[79]61/, gif],
  [/^ffd8ff/, jpeg],
  [/^52494646.{8}57454250/, webp],
];

/**
 * Gives `undefined` unless the content is a PNG, GIF, JPEG or WebP that has both its header and its ending. Pixels are
 * not decoded.
 */
export function imageFacts(content: Uint8Array): ImageFacts | undefined {
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.length);
  const [, read] = FORMATS.find(([start]) => start.test(bytes.toString("hex", 0, 12))) ?? [];
  try {
    const facts = read?.(bytes);
    return facts?.width && facts.height ? facts : undefined;
  } catch (error) {
    // The content ends in the middle of its header.
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
