/** The images in a script's result. One that a model API refuses ends the conversation, so only sound ones are sent. */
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

function decoded(base64: string): Uint8Array {
  try {
    return Uint8Array.fromBase64(base64);
  } catch {
    return new Uint8Array();
  }
}

export class Gallery {
  readonly images: Image[] = [];

  constructor(readonly notes: Notes) {}

  /** The value with its MCP image content moved into `images`. */
  lift(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.lift(item));
    if (!isObject(value)) return value;
    const { type, data, mimeType } = value;
    const claimsToBeOne = type === "image" && typeof data === "string" &&
      stringOf(mimeType).startsWith("image/");
    return claimsToBeOne ? this.#add(data) ?? value : mapValues(value, (item) => this.lift(item));
  }

  /** The text that takes the image's place, if any does. */
  #add(base64: string): string | undefined {
    const bytes = decoded(base64);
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
    return `[image ${this.images.push({ data, mimeType: facts.mimeType })}]`;
  }
}
