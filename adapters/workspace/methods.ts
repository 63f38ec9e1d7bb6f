/** The methods for text files and folders. */
import { hasBigInteger, hasLongDecimal, indentationOf, type JsonObject, parseExact } from "../../lib/json.ts";
import type { Tool } from "../../src/adapter.ts";
import { objectSchema, recordSchema, varying } from "../../src/schema/shape.ts";
import type { Search } from "./matching/patterns.ts";
import type { FileCall, Store } from "./store.ts";

/** Every parameter of every method. The dispatcher has checked each call against its own schema. */
export interface Args extends Search {
  path: string;
  content: string;
  value: unknown;
  from: string;
  to: string;
  recursive?: boolean;
  overwrite?: boolean;
  dryRun?: boolean;
  algorithm?: string;
  sources: string[];
}

export type Definition = Omit<Tool, "call" | "readOnly"> & {
  readOnly?: Tool["readOnly"];
  run(args: Args, context: FileCall): unknown;
};

export const TEXT = { type: "string" };
export const FLAG = { type: "boolean" };
export const COUNT = { type: "integer" };
const PATTERN = { type: "string", minLength: 1 };
const ENTRY = { path: TEXT, type: { enum: ["file", "folder"] }, size: COUNT };
export const WRITTEN = recordSchema({ path: TEXT, size: COUNT });
const SEARCH = { pattern: PATTERN, glob: PATTERN, path: TEXT, ignoreCase: FLAG };
export const listOf = (items: JsonObject): JsonObject => ({ type: "array", items });

const BIG_INTEGERS =
  "Integers beyond 2^53 are strings here, and writeJson would store them as strings. To change this file, use replace.";

const ROUNDED_NUMBERS =
  "It has a number that is rounded here, and writeJson would store it rounded. To change this file, use replace.";

/** Bytes arrive as base64, which is not the text that the script wants in its file. */
function contentOf(content: string, { originOf }: FileCall): string | Uint8Array {
  return originOf(content) === "bytes" ? Uint8Array.fromBase64(content) : content;
}

/** A masked value is text, wherever in a regular expression or its replacement the script has put its placeholder. */
function escaperFor(name: string, isRegex: unknown): ((value: string) => string) | undefined {
  if (isRegex !== true) return undefined;
  if (name === "pattern") return RegExp.escape;
  return name === "replacement" ? (value) => value.split("$").join("$$") : undefined;
}

function parseFile(text: string, note: FileCall["note"]): unknown {
  if (hasBigInteger(text)) note(BIG_INTEGERS);
  if (hasLongDecimal(text)) note(ROUNDED_NUMBERS);
  try {
    return parseExact(text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // The engine quotes a few characters of the file, which may be part of a secret or of a masked field.
    throw new Error(error.message.replace(/, (\.{3})?".*"(\.{3})? is not/s, "; the file is not"));
  }
}

export function reads(store: Store): Definition[] {
  return [{
    name: "readFile",
    description: "Read a text file.",
    input: recordSchema({ path: TEXT }),
    output: TEXT,
    run: ({ path }) => store.read(path),
  }, {
    name: "readJson",
    description: "Read a JSON file.",
    input: recordSchema({ path: TEXT }),
    output: varying(),
    run: async ({ path }, { note }) => parseFile(await store.read(path), note),
  }, {
    name: "list",
    description: "List the files in a folder.",
    input: objectSchema({ path: TEXT, recursive: FLAG }),
    output: listOf(recordSchema(ENTRY)),
    run: ({ path = ".", recursive = false }, call) => store.list(path, { recursive }, call),
  }, {
    name: "stat",
    description: "Size and time of a file; null if it does not exist.",
    input: recordSchema({ path: TEXT }),
    output: { ...recordSchema({ ...ENTRY, modified: TEXT }), nullable: true },
    run: ({ path }) => store.stat(path),
  }, {
    name: "glob",
    description: "Find files by a pattern such as notes/**.",
    input: recordSchema({ pattern: PATTERN }),
    output: listOf(TEXT),
    run: (args, context) => store.match({ ...args, op: "glob" }, context),
  }, {
    name: "grep",
    description: "Search files for lines that match a regular expression.",
    input: objectSchema({ ...SEARCH, regex: { ...FLAG, default: true } }, ["pattern"]),
    output: listOf(recordSchema({ path: TEXT, line: COUNT, text: TEXT })),
    escaperFor: (name, { regex }) => escaperFor(name, regex ?? true),
    run: (args, context) => store.match({ ...args, op: "grep" }, context),
  }];
}

export function writes(store: Store): Definition[] {
  return [{
    name: "writeFile",
    description: "Create or replace a text file.",
    input: recordSchema({ path: TEXT, content: TEXT }),
    output: WRITTEN,
    run: ({ path, content }, call) => store.write(path, contentOf(content, call), call),
  }, {
    name: "appendFile",
    description: "Add text to the end of a file.",
    input: recordSchema({ path: TEXT, content: TEXT }),
    output: WRITTEN,
    run: ({ path, content }, call) => store.write(path, contentOf(content, call), call, { append: true }),
  }, {
    name: "writeJson",
    description: "Save a value as a JSON file.",
    input: recordSchema({ path: TEXT, value: {} }),
    output: WRITTEN,
    run({ path, value }, call) {
      store.checkSize(path, indentationOf(value));
      return store.write(path, `${JSON.stringify(value, null, 2)}\n`, call);
    },
  }, {
    name: "move",
    description: "Move or rename a file or folder.",
    input: objectSchema({ from: TEXT, to: TEXT, overwrite: FLAG }, ["from", "to"]),
    output: recordSchema({ path: TEXT }),
    run: ({ from, to, overwrite = false }, call) => store.move(from, { to, overwrite }, call),
  }, {
    name: "remove",
    description: "Delete a file or folder.",
    input: objectSchema({ path: TEXT, recursive: FLAG }, ["path"]),
    output: recordSchema({ path: TEXT }),
    run: ({ path, recursive = false }, call) => store.remove(path, { recursive }, call),
  }, {
    name: "replace",
    description: "Replace text across files, all or nothing. dryRun only counts.",
    input: objectSchema({ ...SEARCH, replacement: TEXT, regex: { ...FLAG, default: false }, dryRun: FLAG }, [
      "pattern",
      "replacement",
    ]),
    output: recordSchema({
      files: listOf(recordSchema({ path: TEXT, count: COUNT })),
      total: COUNT,
      dryRun: FLAG,
    }),
    blanks: {
      undefinedMeans: ([name]) =>
        name === "path" || name === "glob" ? "so it does not limit the files" : undefined,
    },
    escaperFor: (name, { regex }) => escaperFor(name, regex),
    readOnly: ({ dryRun }) => dryRun === true,
    run: (args, call) => store.replace(args, { dryRun: args.dryRun === true }, call),
  }];
}
