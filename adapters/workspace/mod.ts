import { resolve, sep } from "node:path";
import { asCoded, CodedError, messageOf } from "../../lib/errors.ts";
import { isWithin } from "../../lib/files/disk.ts";
import { type JsonObject, parseExact } from "../../lib/json.ts";
import type { CallContext, DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { objectSchema, recordSchema, varying } from "../../src/schema/shape.ts";
import { Folder } from "./folder.ts";
import { recover } from "./journal.ts";
import type { Search } from "./matcher.ts";
import { Store } from "./store.ts";

/** Every parameter of every method. The dispatcher has checked each call against its own schema. */
interface Args extends Search {
  path: string;
  content: string;
  value: unknown;
  from: string;
  to: string;
  recursive?: boolean;
  overwrite?: boolean;
  dryRun?: boolean;
}

type Definition = Omit<Tool, "call" | "readOnly"> & {
  readOnly?: Tool["readOnly"];
  run(args: Args, context: CallContext): unknown;
};

const [TEXT, FLAG, COUNT] = [{ type: "string" }, { type: "boolean" }, { type: "integer" }];
const PATTERN = { type: "string", minLength: 1 };
const ENTRY = { path: TEXT, type: { enum: ["file", "folder"] }, size: COUNT };
const WRITTEN = recordSchema({ path: TEXT, size: COUNT });
const SEARCH = { pattern: PATTERN, glob: PATTERN, path: TEXT, ignoreCase: FLAG };
const listOf = (items: JsonObject): JsonObject => ({ type: "array", items });

function reads(store: Store): Definition[] {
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
    run: async ({ path }) => parseExact(await store.read(path)),
  }, {
    name: "list",
    description: "List the files in a folder.",
    input: objectSchema({ path: TEXT, recursive: FLAG }),
    output: listOf(recordSchema(ENTRY)),
    run: ({ path = ".", recursive = false }) => store.list(path, recursive),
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
    run: (args, { signal }) => store.match({ ...args, op: "glob" }, signal),
  }, {
    name: "grep",
    description: "Search files for lines that match a regular expression.",
    input: objectSchema({ ...SEARCH, regex: { ...FLAG, default: true } }, ["pattern"]),
    output: listOf(recordSchema({ path: TEXT, line: COUNT, text: TEXT })),
    run: (args, { signal }) => store.match({ ...args, op: "grep" }, signal),
  }];
}

function writes(store: Store): Definition[] {
  return [{
    name: "writeFile",
    description: "Create or replace a text file.",
    input: recordSchema({ path: TEXT, content: TEXT }),
    output: WRITTEN,
    run: ({ path, content }, { signal }) => store.write(path, content, { signal }),
  }, {
    name: "appendFile",
    description: "Add text to the end of a file.",
    input: recordSchema({ path: TEXT, content: TEXT }),
    output: WRITTEN,
    run: ({ path, content }, { signal }) => store.write(path, content, { signal, append: true }),
  }, {
    name: "writeJson",
    description: "Save a value as a JSON file.",
    input: recordSchema({ path: TEXT, value: {} }),
    output: WRITTEN,
    run: ({ path, value }, { signal }) =>
      store.write(path, `${JSON.stringify(value, null, 2)}\n`, { signal }),
  }, {
    name: "move",
    description: "Move or rename a file or folder.",
    input: objectSchema({ from: TEXT, to: TEXT, overwrite: FLAG }, ["from", "to"]),
    output: recordSchema({ path: TEXT }),
    run: ({ from, to, overwrite = false }, { signal }) => store.move(from, to, { overwrite, signal }),
  }, {
    name: "remove",
    description: "Delete a file or folder.",
    input: objectSchema({ path: TEXT, recursive: FLAG }, ["path"]),
    output: recordSchema({ path: TEXT }),
    run: ({ path, recursive = false }, { signal }) => store.remove(path, { recursive, signal }),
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
    readOnly: ({ dryRun }) => dryRun === true,
    run: (args, { signal }) => store.replace(args, { dryRun: args.dryRun === true, signal }),
  }];
}

/** The system's message, with paths as the script knows them. */
function explain(thrown: unknown, root: string): CodedError {
  const { code, details } = asCoded(thrown, "UPSTREAM_ERROR");
  const message = messageOf(thrown).replaceAll(root + sep, "").replaceAll(root, ".").replace(
    / \(os error \d+\): \w+/,
    ":",
  );
  return new CodedError(
    code,
    message,
    /^No such file/.test(message) ? { hint: "list() and glob() show what exists." } : details,
  );
}

export async function open({ source }: DomainConfig, { dir, limits, warn }: OpenContext): Promise<Source> {
  const path = resolve(dir, source as string);
  try {
    Deno.mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new Error(`Cannot use ${path} as a folder: ${messageOf(error)}; check "source"`);
  }
  const folder = new Folder(Deno.realPathSync(path));
  if (isWithin(folder.root, Deno.realPathSync(dir))) {
    warn(
      "The workspace contains the config and its .env, so scripts can reach both; give it a folder of its own",
    );
  }
  await recover(folder);

  const store = new Store(folder, limits);
  const toTool = (readOnly: boolean) => ({ run, ...tool }: Definition): Tool => ({
    readOnly,
    ...tool,
    call: (args, context) =>
      Promise.try(run, args as unknown as Args, context).catch((error) =>
        Promise.reject(explain(error, folder.root))
      ),
  });
  return {
    tools: [...reads(store).map(toTool(true)), ...writes(store).map(toTool(false))],
    close: () => store.close(),
  };
}
