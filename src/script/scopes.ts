import type { Identifier, Program } from "../../deps/acorn.ts";
import { analyze, type Reference, type ScopeManager, type Variable } from "../../deps/eslint_scope.ts";

/** Which declaration each name in a script means. Worked out on first use: most scripts never need it. */
export class Scopes {
  readonly #program: Program;
  #manager: ScopeManager | undefined;
  #variables: Map<unknown, Variable | null> | undefined;

  constructor(program: Program) {
    this.#program = program;
  }

  /** Uses of names that the script does not declare. */
  get free(): Reference[] {
    return this.#analysed.globalScope!.through;
  }

  /** `null` for a free name. */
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
    return this.#manager ??= analyze(this.#program as Parameters<typeof analyze>[0], options);
  }
}
