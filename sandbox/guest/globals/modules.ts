import type { Failure } from "../types.ts";

type Exports = Record<string, unknown>;

export interface Modules {
  /** `load` evaluates a library, and gives what `require` would. */
  add(specifier: string, load: () => Exports): void;
  require(specifier: string): Exports;
  /** Returns what `import * as` would give. It throws unless the module exports each of `names`. */
  namespace(specifier: string, names?: string[]): Exports;
}

/** Holds the libraries that a script asked for. Each is evaluated in this context, when it is first used. */
export function createModules(raise: (failure: Failure) => Error): Modules {
  const loaders = new Map<string, () => Exports>();
  const loaded = new Map<string, Exports>();

  function require(specifier: string): Exports {
    const load = loaders.get(specifier);
    if (!load) {
      throw raise({
        code: "SECURITY_ERROR",
        message: `The module ${JSON.stringify(specifier)} is not available`,
        hint:
          "Scripts can import only lodash, date-fns, papaparse, mathjs, jstat, uuid, validator and yaml, by a name that is written out.",
      });
    }
    return loaded.getOrInsertComputed(specifier, load);
  }

  function namespace(specifier: string, names: string[] = []): Exports {
    const exported = require(specifier);
    const all = { ...exported, default: exported.default ?? exported };
    const missing = names.find((name) => !(name in all));
    if (missing) throw new SyntaxError(`"${specifier}" has no export called "${missing}"`);
    return all;
  }

  function add(specifier: string, load: () => Exports): void {
    loaders.set(specifier, load);
  }

  return { add, require, namespace };
}
