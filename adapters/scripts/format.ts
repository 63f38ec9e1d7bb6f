/** A saved script's file: a comment that holds the format's version and a JSON header, then the code as given. */
import { z } from "../../deps/zod.ts";
import { CodedError } from "../../lib/errors.ts";
import { parseJsonFile } from "../../lib/files/jsonc.ts";
import { indentationOf, isObject, type JsonObject } from "../../lib/json.ts";
import { checkInput, closed } from "../../lib/validation.ts";

export interface SavedScript {
  description: string;
  inputSchema?: JsonObject;
  code: string;
  /** Absent for TypeScript. */
  language?: "python";
}

const VERSION = 1;
const START = /^\s*\/\* codemode-x script v(\d+)[ \t]*\n/;
const HEADER = closed({
  description: z.string().default(""),
  inputSchema: z.custom<JsonObject>(isObject, "expected a JSON Schema").optional(),
});

const PYTHON_START = /^\s*# codemode-x script v(\d+)[ \t]*\n/;
/** One line of JSON, or lines as far as the one that closes it. */
const PYTHON_HEADER = /^(?:# ?\{.*\}|[^]*?\n# ?\})[ \t]*(?:\n|$)/;

/** A header is parsed, indexed and shown on the main thread, again at every start. */
const MAX_HEADER_CHARS = 500_000;

export function checkHeaderSize({ description, inputSchema }: SavedScript): void {
  const header = { description, inputSchema };
  if (indentationOf(header) + JSON.stringify(header).length <= MAX_HEADER_CHARS) return;
  const message =
    `description and inputSchema may have ${MAX_HEADER_CHARS} characters together, as indented JSON`;
  throw new CodedError("LIMIT_EXCEEDED", message, { hint: "Describe it more briefly." });
}

function checkVersion(version: string): void {
  if (Number(version) === VERSION) return;
  throw new Error(`it is in format v${version}, and this release reads v${VERSION}; upgrade codemode-x`);
}

async function readHeader(json: string): Promise<Omit<SavedScript, "code">> {
  return checkInput(HEADER, await parseJsonFile(json, "its header"), "its header");
}

export async function parsePythonFile(text: string): Promise<SavedScript> {
  const [start, version] = PYTHON_START.exec(text) ?? [];
  if (start === undefined) {
    const [, line, block] = /^\s*(?:#(.*)|"""([\s\S]*?)""")/.exec(text) ?? [];
    return { description: (line ?? block ?? "").trim(), code: text.replace(/\n$/, ""), language: "python" };
  }
  checkVersion(version);
  const [header] = PYTHON_HEADER.exec(text.slice(start.length)) ?? [];
  if (!header) throw new Error("its header comment is not closed");
  const code = text.slice(start.length + header.length).replace(/\n$/, "");
  return { ...await readHeader(header.replace(/(^|\n)#/g, "$1")), code, language: "python" };
}

export function formatScript({ description, inputSchema, code, language }: SavedScript): string {
  if (language === "python") {
    const lines = [
      `codemode-x script v${VERSION}`,
      ...JSON.stringify({ description, inputSchema }, null, 2).split("\n"),
    ];
    return `${lines.map((line) => `# ${line}\n`).join("")}${code}\n`;
  }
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
  checkVersion(version);
  const end = text.indexOf("*/");
  if (end < 0) throw new Error("its header comment is not closed");
  const header = await readHeader(text.slice(start.length, end));
  return { ...header, code: text.slice(end + 2).replace(/^[ \t]*\n/, "").replace(/\n$/, "") };
}
