/** Checks a script in either language, and makes it into what the sandbox takes. */
import { abortable, within } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import type { Language, Library, NetGrant, Script } from "../../sandbox/types.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Domain } from "../catalog/domain.ts";
import type { Limits } from "../config/limits.ts";
import type { Run } from "../run/run.ts";
import { toAsyncFunction } from "../script/entry.ts";
import { importsOf, refuseModule } from "../script/imports.ts";
import { dedent, isPythonAllTheSame, writtenInPython } from "../script/language.ts";
import { loadLibrary } from "../script/libraries.ts";
import { bareScript, parseScript } from "../script/parse.ts";
import { Scopes } from "../script/scopes.ts";
import { screen } from "../script/screen.ts";
import type { Parsed } from "../script/syntax.ts";
import { readyToSuggest } from "../search/mistakes.ts";
import { domainsNamed, mayWrite, typecheck } from "../script/typecheck.ts";
import { roundedIntegers, watchReads } from "../script/watch.ts";
import type { SearchIndex } from "../search/index/search_index.ts";

export type Compiled = Pick<Script, "code" | "watchlist" | "check" | "libraries" | "methods"> & {
  language: Language;
};

interface CompilerParts {
  catalog: Catalog;
  index: SearchIndex;
  limits: Limits;
  net(): NetGrant;
  /** Brings a domain up to date for this run. */
  prepare(domain: Domain, run: Run): Promise<void>;
}

/** `sdk` or one of its domains, used as a value. */
const LISTS_METHODS = /\bsdk\b(?!\s*\.\s*[\w$]+\s*\??\.\s*[\w$])/;
const DOWNLOAD_MS = 120_000;

/** Waits for a download, which is not the script's doing and so does not count towards its time. */
export function downloading<T>(work: Promise<T>, run: Run): Promise<T> {
  const late = (): never => {
    throw new CodedError("UNAVAILABLE", `A package was not downloaded within ${DOWNLOAD_MS} ms`, {
      hint: "The user should check the connection to npm.",
    });
  };
  return run.clock.without(abortable(within(work, DOWNLOAD_MS, late), run.signal));
}

async function librariesFor(specifiers: Set<string>): Promise<Record<string, Library>> {
  const entries = Array.from(
    specifiers,
    async (specifier) => [specifier, await loadLibrary(specifier) ?? refuseModule(specifier)],
  );
  return Object.fromEntries(await Promise.all(entries));
}

export class Compiler {
  constructor(readonly parts: CompilerParts) {}

  async compile(code: string, language: Language, run: Run): Promise<Compiled> {
    try {
      const compiled = await (language === "python" ? this.#python(code, run) : this.#typescript(code, run));
      return {
        ...compiled,
        language,
        methods: LISTS_METHODS.test(code) ? await this.#methods(code, run) : undefined,
      };
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw new CodedError("LIMIT_EXCEEDED", "The script nests too deeply to check", {
        hint: "Write it flatter, with named steps.",
      });
    }
  }

  /** Throws unless the TypeScript parses and its sdk calls check. */
  async check(code: string, self: string): Promise<void> {
    const { limits, net } = this.parts;
    const parsed = await parseScript(code, limits);
    const scopes = new Scopes(parsed.program);
    if (isPythonAllTheSame(parsed, scopes)) throw writtenInPython(limits.languages);
    importsOf(parsed, scopes);
    screen(parsed, scopes, { canFetch: net().allow.length > 0 });
    await this.#typecheck(parsed, scopes, self);
  }

  /** Only a script with a mistake pays for the index, from which its error suggests methods. */
  async #typecheck(parsed: Parsed, scopes: Scopes, self?: string): Promise<void> {
    const { index } = this.parts;
    try {
      typecheck(parsed, scopes, index, self);
    } catch {
      await readyToSuggest(index);
      typecheck(parsed, scopes, index, self);
    }
  }

  async #mayWrite(source: string, run: Run): Promise<boolean> {
    const { catalog, prepare } = this.parts;
    if (!catalog.domains.some(({ writable }) => writable)) return false;
    await Promise.all(domainsNamed(source, catalog).map((domain) => prepare(domain, run)));
    return mayWrite(source, catalog);
  }

  /** The names of the methods that may be called. A script that names no domain may go through them all. */
  async #methods(code: string, run: Run): Promise<Script["methods"]> {
    const { catalog, prepare } = this.parts;
    if (!/\b(keys|entries|values|ownKeys|getOwnPropertyNames|hasOwn|in|dir|list)\b/.test(code)) {
      return undefined;
    }
    const named = domainsNamed(code, catalog);
    await Promise.all((named.length ? named : catalog.domains).map((domain) => prepare(domain, run)));
    const ready = catalog.domains.filter(({ status }) => status === "ready");
    return Object.fromEntries(
      ready.map(({ name, methods }) => [
        name,
        methods.filter((each) => !each.forbidden).map((each) => each.name),
      ]),
    );
  }

  async #python(text: string, run: Run): Promise<Omit<Compiled, "language">> {
    const code = dedent(bareScript(text, this.parts.limits));
    if (!await this.#mayWrite(code, run)) return { code };
    await readyToSuggest(this.parts.index);
    return { code, check: "first" };
  }

  async #typescript(code: string, run: Run): Promise<Omit<Compiled, "language">> {
    const { catalog, limits, net } = this.parts;
    const parsed = await parseScript(code, limits);
    const scopes = new Scopes(parsed.program);
    if (isPythonAllTheSame(parsed, scopes)) throw writtenInPython(limits.languages);
    const fetches = /\bfetch\b/.test(parsed.source);
    if (fetches) await abortable(catalog.loaded(run.clock.remainingMs / 2), run.signal);
    const imports = importsOf(parsed, scopes);
    screen(parsed, scopes, { canFetch: fetches && net().allow.length > 0 });
    if (await this.#mayWrite(parsed.source, run)) await this.#typecheck(parsed, scopes);
    for (const note of roundedIntegers(parsed)) run.notes.add(note);
    const { edits, watchlist } = watchReads(parsed, scopes);
    return {
      code: toAsyncFunction(parsed, scopes, [...edits, ...imports.edits], imports.prologue),
      watchlist,
      libraries: imports.specifiers && await downloading(librariesFor(imports.specifiers), run),
    };
  }
}
