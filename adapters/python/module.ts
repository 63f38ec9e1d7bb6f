/** A module's functions as tools. Where an earlier launch listed them, Python does not start before the first call. */
import { dirname, join } from "node:path";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { settledStamp, statOf } from "../../lib/files/disk.ts";
import { logFailure } from "../../lib/log/mod.ts";
import type { Helper } from "../../lib/process/helper.ts";
import type { OpenContext, Source, Tool } from "../../src/adapter.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";

type Described = Pick<Tool, "name" | "aliases" | "description" | "input" | "output" | "root">;

interface Description {
  functions: Described[];
  warnings: string[];
}

/** The share of a run's time that starting Python may take. A slower module is started at launch. */
const LATE_START_SHARE = 0.25;

function pythonFiles(folder: string, { deep }: { deep: boolean }): string[] {
  return Array.from(Deno.readDirSync(folder)).flatMap(({ name, isDirectory }) => {
    if (!isDirectory) return name.endsWith(".py") ? join(folder, name) : [];
    return deep && statOf(join(folder, name, "__init__.py")) ? pythonFiles(join(folder, name), { deep }) : [];
  });
}

/** Of a package's files, or of a module and those beside it. */
async function stampOf(source: string): Promise<string> {
  const deep = statOf(source)!.isDirectory;
  const files = [source, ...pythonFiles(deep ? source : dirname(source), { deep })];
  return (await Promise.all(files.map(settledStamp))).join();
}

export class PythonModule implements Source {
  tools: Tool[] = [];
  warnings: string[] = [];
  #functions: Described[] = [];
  #stamp = "";
  #hasAsked = false;

  constructor(readonly file: string, readonly python: Helper, readonly context: OpenContext) {}

  async start(): Promise<void> {
    this.#stamp =
      await stampOf(this.file).catch(logFailure("cache", `Cannot tell whether ${this.file} has changed`)) ??
        crypto.randomUUID();
    const cached = await this.context.cache.read<Description & { stamp: string }>();
    if (cached?.head.stamp === this.#stamp) this.#take(cached.head);
    else await this.#ask(this.context.loading.signal);
  }

  close(): Promise<void> {
    return this.python.close();
  }

  async #ask(signal: AbortSignal): Promise<void> {
    const startedAt = performance.now();
    const description = await this.python.request({ op: "describe" }, signal).catch((error) => {
      throw new CodedError("UNAVAILABLE", `Cannot load ${this.file}: ${messageOf(error)}`, { cause: error });
    }) as Description;
    const isQuick = performance.now() - startedAt < this.context.project.limits.timeout * LATE_START_SHARE;
    this.context.cache.write({ ...description, stamp: isQuick ? this.#stamp : "" });
    this.#hasAsked = true;
    if (JSON.stringify(description.functions) === JSON.stringify(this.#functions)) {
      this.warnings = description.warnings;
      return;
    }
    this.#take(description);
    await this.context.catalog.changed();
  }

  #take({ functions, warnings }: Description): void {
    [this.#functions, this.warnings] = [functions, warnings];
    this.tools = functions.map((described) => ({
      ...described,
      readOnly: undefined,
      call: async (args, { deadline: { signal } }) => {
        await this.#confirm(described, signal);
        const { name, input, root } = described;
        return this.python.request({ op: "call", name, args: withExactIntegers(args, input, root) }, signal);
      },
    }));
  }

  /** The call was checked and judged by this description, which the module itself must bear out. */
  async #confirm(described: Described, signal: AbortSignal): Promise<void> {
    if (!this.#hasAsked) await this.#ask(signal);
    const live = this.#functions.find(({ name }) => name === described.name);
    if (live === described || JSON.stringify(live) === JSON.stringify(described)) return;
    throw new CodedError("UNAVAILABLE", "the function has changed since it was listed", {
      retryable: true,
      hint: "Nothing was run. Search for it again.",
    });
  }
}
