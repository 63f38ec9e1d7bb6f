/** Checks a script in either language, and makes it into what the sandbox takes. */
import { abortable } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import type { Language, Library, NetGrant, Script } from "../../sandbox/types.ts";
import type { Domain } from "../catalog/domain.ts";
import type { Limits } from "../config/limits.ts";
import { rightsOf } from "../privacy/caller.ts";
import type { Run } from "../run/run.ts";
import { toAsyncFunction } from "../script/entry.ts";
import { importsOf, refuseModule } from "../script/imports.ts";
import { dedent, isPythonThatParsed, writtenInPython } from "../script/language.ts";
import { loadLibrary } from "../script/libraries.ts";
import { bareScript, parseScript } from "../script/parse.ts";
import { Scopes } from "../script/scopes.ts";
import { screen } from "../script/screen.ts";
import type { Parsed } from "../script/syntax.ts";
import { domainsNamed, mayWrite, typecheck } from "../script/typecheck.ts";
import { roundedIntegers, watchReads } from "../script/watch.ts";
import type { SearchIndex } from "../search/index/search_index.ts";
import { readyToSuggest } from "../search/mistakes.ts";
import { waitForDownload } from "./leases.ts";
import type { Resolver } from "./resolver.ts";

export type Compiled = Pick<Script, "code" | "watchlist" | "check" | "libraries" | "methods"> & {
  language: Language;
};

interface CompilerParts {
  index: SearchIndex;
  limits: Limits;
  net(): NetGrant;
}

interface Analysed {
  parsed: Parsed;
  scopes: Scopes;
}

/** A script can list methods only if it uses `sdk` or a domain as a value, and has one of these words. */
const SDK_AS_VALUE = /\bsdk\b(?!\s*\.\s*[\w$]+\s*\??\.\s*[\w$])/;
const LISTING_WORD = /\b(keys|entries|values|ownKeys|getOwnPropertyNames|hasOwn|in|dir|list)\b/;

async function loadLibraries(specifiers: Set<string>): Promise<Record<string, Library>> {
  const entries = Array.from(
    specifiers,
    async (specifier) => [specifier, await loadLibrary(specifier) ?? refuseModule(specifier)],
  );
  return Object.fromEntries(await Promise.all(entries));
}

async function analyse(code: string, limits: Limits): Promise<Analysed> {
  const parsed = await parseScript(code, limits);
  const scopes = new Scopes(parsed.program);
  if (isPythonThatParsed(parsed, scopes)) throw writtenInPython(limits.languages);
  return { parsed, scopes };
}

/** The error for a wrong call suggests methods from the index. Only a script that has such a call waits for the index. */
async function checkCalls({ parsed, scopes }: Analysed, index: SearchIndex, self?: string): Promise<void> {
  try {
    typecheck(parsed, scopes, index, self);
  } catch (error) {
    if (!(error instanceof CodedError)) throw error;
    await readyToSuggest(index);
    typecheck(parsed, scopes, index, self);
  }
}

/** The checks are recursive, so a script can be too deep for the stack. */
function explainOverflow(error: unknown): unknown {
  if (!(error instanceof RangeError)) return error;
  return new CodedError("LIMIT_EXCEEDED", "The script nests too deeply to check", {
    hint: "Write it flatter, with named steps.",
    cause: error,
  });
}

/** Throws unless the script parses and its sdk calls check. It may call the method `self`, which need not exist yet. */
export async function checkTypeScript(code: string, self: string, parts: CompilerParts): Promise<void> {
  const analysed = await analyse(code, parts.limits);
  // This throws for an import that scripts may not have.
  importsOf(analysed.parsed, analysed.scopes);
  screen(analysed.parsed, analysed.scopes, { canFetch: parts.net().allow.length > 0 });
  await checkCalls(analysed, parts.index, self);
}

/** Compiles the scripts of one run. */
export class Compiler {
  constructor(readonly parts: CompilerParts, readonly run: Run, readonly resolver: Resolver) {}

  async compile(code: string, language: Language): Promise<Compiled> {
    try {
      const compiled = language === "python" ? await this.#python(code) : await this.#typescript(code);
      if (SDK_AS_VALUE.test(code) && LISTING_WORD.test(code)) {
        compiled.methods = await this.#methodNames(code);
      }
      return compiled;
    } catch (error) {
      throw explainOverflow(error);
    }
  }

  async #python(text: string): Promise<Compiled> {
    const code = dedent(bareScript(text, this.parts.limits));
    if (!await this.#mayWrite(code)) return { code, language: "python" };
    await readyToSuggest(this.parts.index);
    return { code, language: "python", check: "first" };
  }

  async #typescript(code: string): Promise<Compiled> {
    const { run, parts: { index, limits, net } } = this;
    const analysed = await analyse(code, limits);
    const { parsed, scopes } = analysed;
    const mentionsFetch = /\bfetch\b/.test(parsed.source);
    // The hosts that a script may fetch from are known only once the domains have loaded.
    if (mentionsFetch) await abortable(index.catalog.loaded(run.clock.remainingMs / 2), run.signal);
    const imports = importsOf(parsed, scopes);
    screen(parsed, scopes, { canFetch: mentionsFetch && net().allow.length > 0 });
    if (await this.#mayWrite(parsed.source)) await checkCalls(analysed, index);
    for (const note of roundedIntegers(parsed)) run.output.notes.add(note);
    const { edits, watchlist } = watchReads(parsed, scopes);
    return {
      code: toAsyncFunction(parsed, scopes, [...edits, ...imports.edits], imports.prologue),
      language: "typescript",
      watchlist,
      libraries: imports.specifiers && await waitForDownload(loadLibraries(imports.specifiers), run),
    };
  }

  async #refresh(domains: Domain[]): Promise<void> {
    await Promise.all(domains.map((domain) => this.resolver.refresh(domain)));
  }

  /** Only a script that may write has its calls checked before it starts. */
  async #mayWrite(source: string): Promise<boolean> {
    const { catalog } = this.parts.index;
    if (!catalog.domains.some(({ writable }) => writable)) return false;
    await this.#refresh(domainsNamed(source, catalog));
    return mayWrite(source, catalog);
  }

  /** Lists the methods that the caller may call, by domain. A script that names no domain may go through them all. */
  async #methodNames(code: string): Promise<Script["methods"]> {
    const { catalog } = this.parts.index;
    const named = domainsNamed(code, catalog);
    await this.#refresh(named.length ? named : catalog.domains);
    const namesIn = ({ methods }: Domain): string[] =>
      methods.filter((method) => rightsOf(this.run.caller, method).mayCall).map(({ name }) => name);
    const ready = catalog.domains.filter(({ status }) => status === "ready");
    return Object.fromEntries(ready.map((domain) => [domain.name, namesIn(domain)]));
  }
}
