import { basename, resolve } from "node:path";
import { Semaphore } from "../../lib/async.ts";
import { asCoded, CodedError } from "../../lib/errors.ts";
import { readText } from "../../lib/files/text_file.ts";
import type { JsonObject } from "../../lib/json.ts";
import { codedOrInternal } from "../../lib/log/internal_error.ts";
import { camelCase } from "../../lib/words.ts";
import type { DomainConfig, OpenContext, Scripting, Source, Tool } from "../../src/adapter.ts";
import { objectSchema, recordSchema, shapeOf } from "../../src/schema/shape.ts";
import { checkHeaderSize, type SavedScript } from "./format.ts";
import { type Entry, Library } from "./library.ts";

const MANAGEMENT = ["save", "list", "get", "remove"];
const TEXT = { type: "string" };
const BY_NAME = objectSchema({ name: TEXT }, ["name"]);

/** An error whose line is one of the saved script's, so that it is not taken for one of the caller's. */
function located(error: unknown): CodedError {
  const { code, message, cause, details: { line, ...details } } = error instanceof RangeError
    ? asCoded(error, "RUNTIME_ERROR")
    : codedOrInternal(error, "checking or running a saved script");
  const place = line ? ` (line ${line} of the saved script)` : "";
  return new CodedError(code, message + place, { ...details, cause });
}

function scriptTool(name: string, { script, problem }: Entry): Tool {
  return {
    name,
    description: script?.description ?? "",
    input: script?.inputSchema ?? { type: "object" },
    // Each call that it makes is judged on its own.
    readOnly: true,
    listing: { hidden: problem !== undefined },
    call: (args, { script: { runScript } }) =>
      problem
        ? Promise.reject(problem)
        : runScript(script!.code, args, script!.language ?? "typescript").catch((error) =>
          Promise.reject(located(error))
        ),
  };
}

class Scripts implements Source {
  tools: Tool[] = [];
  readonly scripting: Scripting = {
    mayRedefine: (code, tool) =>
      this.context.access.writable && !MANAGEMENT.includes(tool?.name ?? "") && /\bsave\b/.test(code),
    runsScript: ({ name }) => name === "save" || !MANAGEMENT.includes(name),
    scriptOf: ({ name }) => {
      const script = MANAGEMENT.includes(name) ? undefined : this.#library.entries.get(name)?.script;
      return script && { code: script.code, language: script.language ?? "typescript" };
    },
  };
  readonly #library: Library;
  readonly #turn = new Semaphore(1);
  #checkedAt: number | undefined;

  constructor(readonly domain: DomainConfig, readonly context: OpenContext) {
    this.#library = new Library(
      resolve(context.project.dir, domain.source as string),
      context.project.limits.languages.includes("python"),
    );
  }

  get warnings(): string[] {
    return [...this.#library.entries].flatMap(([, { path, problem }]) =>
      problem ? `${basename(path)}: ${problem.message}` : []
    );
  }

  /** Scripts are not checked yet: the domains that they call are still loading. */
  async start(): Promise<this> {
    await this.#library.scan();
    await this.#publish();
    return this;
  }

  refresh(): Promise<void> {
    return this.#turn.run(() => this.#update());
  }

  async #publish(): Promise<void> {
    // A file with a reserved name must not take a management method's place.
    const usable = [...this.#library.entries].filter(([name]) => !MANAGEMENT.includes(camelCase(name)));
    this.tools = [...this.#management(), ...usable.map(([name, entry]) => scriptTool(name, entry))];
    await this.context.catalog.changed();
  }

  async #update(): Promise<void> {
    // Published before the check, because scripts call each other.
    if (await this.#library.scan()) await this.#publish();
    if (this.#checkedAt === this.context.scripts.revision()) return;
    const before = this.warnings.join();
    for (const [name, entry] of this.#library.entries) {
      if (entry.script) entry.problem = await this.#check(name, entry.script).then(() => undefined, located);
    }
    if (this.warnings.join() !== before) await this.#publish();
    this.#checkedAt = this.context.scripts.revision();
  }

  #check(name: string, { code, language }: SavedScript, signal?: AbortSignal): Promise<void> {
    return this.context.scripts.check(code, {
      self: `${this.domain.name}.${name}`,
      language: language ?? "typescript",
      signal,
    });
  }

  async #save(
    { name, overwrite = false, ...script }: SavedScript & { name: string; overwrite?: boolean },
    signal: AbortSignal,
  ): Promise<unknown> {
    this.#library.checkName(name);
    checkHeaderSize(script);
    const { types = ["object"] } = shapeOf(script.inputSchema, script.inputSchema);
    if (!types.includes("object")) {
      throw new CodedError("INVALID_ARGUMENTS", 'inputSchema must be a JSON Schema of type "object"');
    }
    await this.#check(name, script, signal).catch((error) => Promise.reject(located(error)));
    await this.#change(() => this.#library.write(name, script, { overwrite }), signal);
    return { method: `sdk.${this.domain.name}.${camelCase(this.#library.find(name) ?? name)}` };
  }

  #change(change: () => Promise<void>, signal: AbortSignal): Promise<void> {
    return this.#turn.run(() => change().then(() => this.#update()), signal);
  }

  #management(): Tool[] {
    const library = this.#library;
    const describe = (name: string, { script, problem }: Entry): JsonObject => ({
      name,
      description: script?.description ?? "",
      language: script?.language,
      error: problem?.message,
    });
    return [{
      name: "save",
      description: "Save a script as a method of this domain. It sees its arguments as `input`.",
      readOnly: false,
      input: objectSchema({
        name: TEXT,
        description: TEXT,
        code: TEXT,
        inputSchema: { type: "object", description: "JSON Schema" },
        overwrite: { type: "boolean" },
        ...library.python &&
          { language: { enum: ["typescript", "python"], description: "By default, this script's own" } },
      }, ["name", "description", "code"]),
      output: recordSchema({ method: TEXT }),
      call: (args, { deadline: { signal }, script: { language: own } }) => {
        const language = (args.language ?? own) === "python" ? "python" : undefined;
        return this.#save({ ...args as unknown as SavedScript & { name: string }, language }, signal);
      },
    }, {
      name: "list",
      description: "List the saved scripts.",
      readOnly: true,
      input: objectSchema(),
      output: {
        type: "array",
        items: objectSchema({ name: TEXT, description: TEXT, error: TEXT }, ["name", "description"]),
      },
      call: () => Promise.resolve(Array.from(library.entries, ([name, entry]) => describe(name, entry))),
    }, {
      name: "get",
      description: "Get a saved script's code.",
      readOnly: true,
      input: BY_NAME,
      output: objectSchema({
        name: TEXT,
        description: TEXT,
        code: TEXT,
        inputSchema: { type: "object" },
        error: TEXT,
      }, ["name", "description", "code"]),
      call: (args) =>
        Promise.try(() => {
          const name = library.require(args.name as string);
          const entry = library.entries.get(name)!;
          return { ...describe(name, entry), ...entry.script ?? { code: readText(library.pathOf(name)) } };
        }),
    }, {
      name: "remove",
      description: "Delete a saved script.",
      readOnly: false,
      input: BY_NAME,
      output: recordSchema({ removed: TEXT }),
      call: async (args, { deadline: { signal } }) => {
        const name = library.require(args.name as string);
        await this.#change(() => Deno.remove(library.pathOf(name)), signal);
        return { removed: name };
      },
    }];
  }
}

export function open(domain: DomainConfig, context: OpenContext): Promise<Source> {
  return new Scripts(domain, context).start();
}
