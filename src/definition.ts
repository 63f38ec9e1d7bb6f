/** What the core knows of a kind of source before any is opened. Each adapter's `definition.ts` exports one. */
import type { DomainRules } from "./config/fields.ts";
import type { DomainConfig } from "./config/types.ts";

/** A definition is loaded at every start, so its file imports none of the adapter's code or packages. */
export interface AdapterDefinition<Options = Record<string, unknown>> extends DomainRules<Options> {
  /**
   * The URL of the module that exports `open`, from `import.meta.resolve`. Deno would download the packages
   * behind a written-out `import()` for every user, whatever their config.
   */
  module: string;
  /** What the tool descriptions call such a domain, where that helps the model: "SQLite". */
  label?(domain: DomainConfig): string;
  /** A sentence for the description of `cmx_execute`, if the config has such a domain. */
  hint?: string;
  /** The option that lists the methods to keep. */
  keepOption?: string;
  /** The option that allows writes, in place of `auth.scope`. */
  writeOption?: string;
  /** Whether it may have tools that do not say if they write. */
  mayGuess?: boolean;
  /** Whether loading it can hold the main thread for long. If so, it waits until a client has been greeted. */
  holdsThread?: boolean;
  /**
   * Lists the absolute paths that no script may touch because of such a source, such as its `.git`. They need not exist.
   * It is asked for each call of a file method, so it must be cheap.
   */
  seals?(folder: string): string[];
  /** Whether its writes change the files under `source`. */
  writesFiles?: boolean;
  /** If its writes change only some files, directly in `source`, this matches their names. */
  writesNames?: RegExp;
  /** How `init` and `add` recognise its sources: the URL of a module that is a `Detector`. */
  detector?: string;
}

/** By the name that configs use. */
export type AdapterDefinitions = Record<string, AdapterDefinition>;
