/** A saved script's file: a comment that holds the format's version and a JSON header, then the code as given. */
import { z } from "../../deps/zod.ts";
import { parseJsonFile } from "../../lib/files/jsonc.ts";
import { isObject, type JsonObject } from "../../lib/json.ts";
import { checkInput, closed } from "../../lib/validation.ts";

export interface SavedScript {
  description: string;
  inputSchema?: JsonObject;
  code: string;
}

const VERSION = 1;
const START = /^\s*\/\* codemode-x script v(\d+)[ \t]*\n/;
const HEADER = closed({
  description: z.string().default(""),
  inputSchema: z.custom<JsonObject>(isObject, "expected a JSON Schema").optional(),
});

export function formatScript({ description, inputSchema, code }: SavedScript): string {
  // `\/` is JSON's own escape, so text in the header cannot end the comment.
  const header = JSON.stringify({ description, inputSchema }, null, 2).replaceAll("*/", "*\\/");
  return `/* codemode-x script v${VERSION}\n${header}\n*/\n${code}\n`;
}

/** A file with no header is a script too, described by its opening comment. */
export async function parseScriptFile(text: string): Promise<SavedScript> {
  const [start, version] = START.exec(text) ?? [];
  if (start === undefined) {
    const [, line, block] = /^\s*(?:\/\/(.*)|\/\*+([\s\S]*?)\*\/)/.exec(text) ?? [];
    return {
      description: (line ?? block ?? "").replace(/^\s*\*/gm, "").trim(),
      code: text.replace(/\n$/, ""),
    };
  }
  if (Number(version) !== VERSION) {
    throw new Error(`it is in format v${version}, and this release reads v${VERSION}; upgrade codemode-x`);
  }
  const end = text.indexOf("*/");
  if (end < 0) throw new Error("its header comment is not closed");
  const header = checkInput(
    HEADER,
    await parseJsonFile(text.slice(start.length, end), "its header"),
    "its header",
  );
  return { ...header, code: text.slice(end + 2).replace(/^[ \t]*\n/, "").replace(/\n$/, "") };
}
