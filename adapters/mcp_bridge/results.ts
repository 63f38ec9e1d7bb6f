/** A bridged tool's result as the value that a script gets. */
import { isDeepStrictEqual } from "node:util";
import { CodedError } from "../../lib/errors.ts";
import {
  arrayOf,
  type JsonObject,
  objectOf,
  parseOrText,
  parseUnlabelled,
  stringOf,
} from "../../lib/json.ts";
import { listSome } from "../../lib/text.ts";

interface Reading {
  /** The script asked for the result as it was sent. */
  whole: boolean;
  /** The domain has masks, which apply to fields and cannot see into text. */
  masked: boolean;
  note(text: string): void;
}

export function maskedResponse(): CodedError {
  return new CodedError(
    "FORBIDDEN",
    "$response gives the server's raw text, to which this domain's masks cannot apply",
    {
      hint: "Nothing was sent. Call it without $response.",
    },
  );
}

function failure(texts: string[], structure: unknown, masked: boolean): CodedError {
  const text = texts.join("\n");
  const parsed = parseOrText(text);
  const isProse = typeof parsed !== "object" && !(masked && structure != null);
  // Structure goes in `body`, where masks apply to it.
  const body = structure ?? (isProse ? undefined : parsed);
  return new CodedError("UPSTREAM_ERROR", isProse && text || "the tool reported an error", { body });
}

/** Whether a text only repeats the structure. Servers send it whole, or one field of it, or one block for each item. */
function repeats(text: string, structure: unknown): boolean {
  const parts = [structure, ...Object.values(Object(structure))].flatMap((part) =>
    Array.isArray(part) ? [part, ...part] : [part]
  );
  const parsed = parseOrText(text);
  return !text.trim() || parts.some((part) => part === text || isDeepStrictEqual(part, parsed));
}

function noteWhatIsBeside(
  structure: unknown,
  blocks: JsonObject[],
  texts: string[],
  { masked, note }: Reading,
): void {
  const others = blocks.filter(({ type }) => type !== "text").map(({ type }) => stringOf(type));
  // A long list comes as a block for each item, and the first and last few tell whether that is all.
  const sample = texts.length > 20 ? [...texts.slice(0, 10), ...texts.slice(-10)] : texts;
  const said = sample.filter((text) => !repeats(text, structure));
  if (said.length) {
    note(
      masked
        ? "The server also sent text, which this domain's masks withhold."
        : `The server also said: ${said.join("\n")}`,
    );
  }
  if (others.length) note(`The server also sent ${listSome(others, 3)} content; $response: true returns it.`);
}

/** So that masks can see its fields. */
function withJsonParsed(block: JsonObject): JsonObject {
  if (block.resource) return { ...block, resource: withJsonParsed(objectOf(block.resource)) };
  const parsed = parseOrText(stringOf(block.text));
  return typeof parsed === "object" ? { ...block, text: parsed } : block;
}

/** Structure if there is any, else text, else the content blocks. */
export function valueOf({ content, structuredContent, isError }: JsonObject, reading: Reading): unknown {
  const blocks = arrayOf(content).map(objectOf);
  const texts = blocks.filter(({ type }) => type === "text").map(({ text }) => stringOf(text));
  if (isError) throw failure(texts, structuredContent, reading.masked);
  if (reading.whole) return { content: blocks, structuredContent };
  if (structuredContent != null) {
    noteWhatIsBeside(structuredContent, blocks, texts, reading);
    return structuredContent;
  }
  if (texts.length < blocks.length) {
    const shown = reading.masked ? blocks.map(withJsonParsed) : blocks;
    return shown.length === 1 ? shown[0] : shown;
  }
  const values = texts.map(parseUnlabelled);
  if (values.length < 2) return values[0] ?? null;
  // Some servers send a list as one block for each item.
  const structured = values.filter((value) => typeof value === "object").length;
  return structured === values.length || structured && reading.masked ? values : texts.join("\n");
}
