/**
 * Finds the images in a script's result. An image that a model API refuses ends the conversation, so only valid ones
 * are sent.
 */
import { decodeBase64 } from "../../lib/encoding.ts";
import { imageFacts } from "../../lib/image.ts";
import { isObject, mapValues, stringOf } from "../../lib/json.ts";
import type { Notes } from "./notes.ts";

export interface Image {
  data: string;
  mimeType: string;
}

const MAX_IMAGES = 8;
/** MCP clients commonly refuse a message over 10 MiB. */
const MAX_TOTAL_CHARS = 8 * 2 ** 20;
/** The least generous model API takes this much base64 for one image, and this many pixels on a side. */
const MAX_IMAGE_CHARS = 5 * 2 ** 20;
const MAX_SIDE = 8_000;

export class ImageExtractor {
  readonly images: Image[] = [];

  constructor(readonly notes: Notes) {}

  /** Gives the value with its MCP image content moved into `images`. */
  extract(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.extract(item));
    if (!isObject(value)) return value;
    const { type, data, mimeType } = value;
    const isImageContent = type === "image" && typeof data === "string" &&
      stringOf(mimeType).startsWith("image/");
    if (isImageContent) return this.#add(data) ?? value;
    return mapValues(value, (item) => this.extract(item));
  }

  /** Gives the text that takes the image's place, or `undefined` if the image stays as data. */
  #add(base64: string): string | undefined {
    const bytes = decodeBase64(base64) ?? new Uint8Array();
    const facts = imageFacts(bytes);
    if (!facts) {
      this.notes.add(
        "An image stays as data, because it is not a whole PNG, JPEG, GIF or WebP. For SVG, return its text.",
      );
      return undefined;
    }
    const data = bytes.toBase64();
    const totalChars = this.images.reduce((sum, image) => sum + image.data.length, data.length);
    const tooLarge = data.length > MAX_IMAGE_CHARS || Math.max(facts.width, facts.height) > MAX_SIDE;
    if (tooLarge || totalChars > MAX_TOTAL_CHARS || this.images.length >= MAX_IMAGES) {
      return "[image left out: too many or too large]";
    }
    // The type comes from the bytes: sources often call a JPEG a PNG.
    this.images.push({ data, mimeType: facts.mimeType });
    return `[image ${this.images.length}]`;
  }
}
