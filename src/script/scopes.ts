import type { Identifier, Program } from "../../deps/acorn.ts";
import { analyze, type Reference, type ScopeManager, type Variable } from "../../deps/eslint_scope.ts";

/**
 * Tells which declaration each name in a script means. That is worked out on first use, as most scripts never need
 * it.
 */
export class Scopes {
  readonly #program: Program;
  #manager: ScopeManager | undefined;
  #variables: Map<unknown, Variable | null> | undefined;

  constructor(program: Program) {
    this.#program = program;
  }

  /** Lists the uses of names that the script does not declare. */
  get free(): Reference[] {
    return this.#analysed.globalScope!.through;
  }

  /** Finds the variable that an identifier names. The result is `null` if the script does not declare it. */
  variableOf(identifier: Identifier): Variable | null {
    this.#variables ??= new Map(this.#analysed.scopes.flatMap((scope) => [
      ...scope.references.map((each): [unknown, Variable | null] => [each.identifier, each.resolved]),
      ...scope.variables.flatMap((each) => each.identifiers.map((name): [unknown, Variable] => [name, each])),
    ]));
    return this.#variables.get(identifier) ?? null;
  }

  get #analysed(): ScopeManager {
    const options = {
      ecmaVersion: 2026,
      sourceType: "module",
      ignoreEval: true,
      optimistic: true,
      fallback: "iteration",
    } as const;
    this.#manager ??= analyze(this.#program as Parameters<typeof analyze>[0], options);
    return this.#manager;
  }
}
