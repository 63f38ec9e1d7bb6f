import { pascalCase } from "../../lib/words.ts";
import { type Direction, shapeOf } from "./shape.ts";

/** A scope says where a schema's `$ref`s start from, and which way its values travel. */
export interface Scope {
  root: unknown;
  direction: Direction;
}

export interface NamedType {
  name: string;
  schema: unknown;
  scope: Scope;
}

/** Tells whether any part of a schema is only read or only written, so that it needs a name for each direction. */
function isOneWay(schema: unknown, root: unknown): boolean {
  const found = new Set([shapeOf(schema, root)]);
  for (const { facts, properties, items, extra, tuple = [], unions, subtypes } of found) {
    if (facts.readOnly === true || facts.writeOnly === true) return true;
    const members = [...unions.flat(), ...subtypes?.byTag.values() ?? []];
    for (const inner of [...properties.values(), items, extra, ...tuple, ...members]) {
      if (typeof inner === "object") found.add(shapeOf(inner, root));
    }
  }
  return false;
}

/** Gives each definition one TypeScript name, distinct within a reply or a declaration file. */
export class TypeNames {
  readonly #bySchema = new Map<unknown, Record<string, NamedType>>();
  readonly #taken = new Set(["Promise"]);

  of({ name, schema }: { name: string; schema: unknown }, scope: Scope): NamedType {
    const known = this.#bySchema.get(schema) ?? {};
    this.#bySchema.set(schema, known);
    if (known[scope.direction]) return known[scope.direction];
    if (scope.direction === "input" && isOneWay(schema, scope.root)) {
      known.input = this.#claim(`${pascalCase(name)}Input`, schema, scope);
    } else {
      known.output ??= this.#claim(pascalCase(name), schema, scope);
      known[scope.direction] = known.output;
    }
    return known[scope.direction];
  }

  #claim(wanted: string, schema: unknown, scope: Scope): NamedType {
    let name = wanted;
    for (let count = 2; this.#taken.has(name); count++) name = `${wanted}_${count}`;
    const named = { name, schema, scope };
    this.#taken.add(name);
    return named;
  }
}
