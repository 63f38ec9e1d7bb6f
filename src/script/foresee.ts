/**
 * Works out what can be known about a script's values before it runs: literals, variables that never change, and the
 * declared types of sdk results. Everything else is `Unknown`, which fits any parameter.
 */
import { type AnyNode, type CallExpression, fullAncestor, type Identifier } from "../../deps/acorn.ts";
import { isObject, own } from "../../lib/json.ts";
import type { Method } from "../catalog/method.ts";
import { PLACEHOLDER_START } from "../privacy/placeholder.ts";
import { shapeOf, typesOf } from "../schema/shape.ts";
import { MORE, Unknown } from "../schema/validate.ts";
import type { Scopes } from "./scopes.ts";
import { keyOf, type Parsed } from "./syntax.ts";

export interface SdkCall {
  node: CallExpression;
  domain: string;
  method: string;
}

const ANYTHING = new Unknown();
const MAX_STEPS = 100_000;
/** These array methods give each item to their callback. */
const ITERATING_METHODS = new Set(["map", "forEach", "filter", "find", "flatMap", "some", "every"]);

/** This stands for a value of which only the schema is known, from the result type of an sdk method. */
class Typed extends Unknown {
  constructor(readonly schema: unknown, readonly root: unknown) {
    const shape = shapeOf(schema, root);
    const types = shape.unions.length ? [] : (typesOf(shape) ?? []).filter((type) => type !== "null");
    super(types.length === 1 ? types[0].replace("integer", "number") : undefined);
  }
}

/** Gives what is known about any one item of an array. */
function itemOf(value: unknown): unknown {
  if (value instanceof Typed) return new Typed(shapeOf(value.schema, value.root).items, value.root);
  return Array.isArray(value) && value.length === 1 ? value[0] : ANYTHING;
}

function fieldOf(value: unknown, key: string | undefined): unknown {
  if (key === undefined) return ANYTHING;
  if (value instanceof Typed) {
    if (value.type === "array") {
      if (key === "length") return new Unknown("number");
      return /^\d+$/.test(key) ? itemOf(value) : ANYTHING;
    }
    return new Typed(shapeOf(value.schema, value.root).properties.get(key), value.root);
  }
  return isObject(value) && !(value instanceof Unknown) ? own(value, key) ?? ANYTHING : ANYTHING;
}

/** Lists the parts of a destructuring pattern, each with the key that it takes. */
function partsOf(pattern: AnyNode | null | undefined): [key: string | undefined, part: AnyNode | null][] {
  if (pattern?.type === "ArrayPattern") return pattern.elements.map((item, index) => [String(index), item]);
  if (pattern?.type !== "ObjectPattern") return [];
  const properties = pattern.properties.filter((each) => each.type === "Property");
  return properties.map((each) => [keyOf(each), each.value]);
}

export class Foresight {
  /** This has every call that is plainly `sdk.<domain>.<method>(…)`, in the order written. */
  readonly calls: SdkCall[] = [];
  readonly #source: string;
  readonly #scopes: Scopes;
  readonly #find: (call: SdkCall) => Method | undefined;
  readonly #parents = new Map<unknown, AnyNode>();
  readonly #callAt = new Map<unknown, SdkCall>();
  readonly #visiting = new Set<unknown>();
  /** The script assigns to fields with these names, on some object. `undefined` stands for a computed name. */
  readonly #assigned = new Set<string | undefined>();
  #steps = 0;

  constructor({ program, source }: Parsed, scopes: Scopes, find: (call: SdkCall) => Method | undefined) {
    this.#source = source;
    this.#scopes = scopes;
    this.#find = find;
    const calls: CallExpression[] = [];
    fullAncestor(program, (node, _state, ancestors) => {
      this.#parents.set(node, ancestors.at(-2)!);
      if (node.type === "CallExpression") calls.push(node);
      if (node.type === "AssignmentExpression" && node.left.type === "MemberExpression") {
        this.#assigned.add(keyOf(node.left));
      }
    });
    for (const node of calls.sort((a, b) => a.start - b.start)) {
      const [domain, method, ...more] = this.#sdkPath(node.callee) ?? [];
      if (method === undefined || more.length) continue;
      this.#callAt.set(node, { node, domain, method });
    }
    this.calls.push(...this.#callAt.values());
  }

  valueOf(node: AnyNode | null | undefined): unknown {
    if (!node) return ANYTHING;
    this.#steps++;
    if (this.#steps > MAX_STEPS) return ANYTHING;
    switch (node.type) {
      case "Literal":
        // A placeholder stands for a value of any type.
        return node.regex || node.bigint || String(node.value).includes(PLACEHOLDER_START)
          ? ANYTHING
          : node.value;
      case "TemplateLiteral":
        return node.expressions.length ? new Unknown("string") : node.quasis[0].value.cooked;
      case "UnaryExpression": {
        const operand = this.valueOf(node.argument);
        if (node.operator === "-" && typeof operand === "number") return -operand;
        return node.operator === "!" ? new Unknown("boolean") : ANYTHING;
      }
      case "ArrayExpression":
        return node.elements.some((item) => item?.type === "SpreadElement")
          ? new Unknown("array")
          : node.elements.map((item) => this.valueOf(item));
      case "ObjectExpression":
        return this.#object(node.properties);
      case "Identifier":
        return this.#variable(node);
      case "MemberExpression":
        return this.#assigned.has(keyOf(node)) || this.#assigned.has(undefined)
          ? ANYTHING
          : fieldOf(this.valueOf(node.object), keyOf(node));
      case "ChainExpression":
        return this.valueOf(node.expression);
      case "AwaitExpression": {
        const call = this.#callAt.get(node.argument);
        const { output, root, extras = {} } = call && this.#find(call)?.tool || {};
        // An extra parameter changes what comes back.
        const declared = output && !Object.keys(extras).some((name) => this.#source.includes(name));
        return declared ? new Typed(output, root ?? output) : ANYTHING;
      }
      default:
        return ANYTHING;
    }
  }

  #object(properties: readonly AnyNode[]): unknown {
    const fields = new Map<string | symbol, unknown>();
    for (const property of properties) {
      const key = property.type === "Property" ? keyOf(property) : undefined;
      if (key === "toJSON" || key === "__proto__") return ANYTHING;
      if (property.type === "Property" && key !== undefined) {
        // A field that is `undefined` is not sent.
        const absent = property.value.type === "Identifier" && property.value.name === "undefined";
        if (absent) fields.delete(key);
        else fields.set(key, this.valueOf(property.value));
        continue;
      }
      // A spread or a computed key may add any field, and replace the ones before it.
      for (const earlier of fields.keys()) fields.set(earlier, ANYTHING);
      fields.set(MORE, true);
    }
    return Object.fromEntries(fields);
  }

  /** Gives the names after `sdk`, following variables that stand for `sdk` or one of its domains. */
  #sdkPath(node: AnyNode | null | undefined, hops = 0): string[] | undefined {
    if (node?.type === "MemberExpression") {
      const path = this.#sdkPath(node.object, hops);
      const key = keyOf(node);
      return path && key !== undefined ? [...path, key] : undefined;
    }
    if (node?.type !== "Identifier" || hops > 4) return undefined;
    const variable = this.#scopes.variableOf(node);
    if (node.name === "sdk" && (!variable || variable.defs[0]?.type === "Parameter")) return [];
    const { declarator, steps } = this.#origin(node) ?? {};
    const path = declarator?.type === "VariableDeclarator"
      ? this.#sdkPath(declarator.init, hops + 1)
      : undefined;
    return path && [...path, ...steps!];
  }

  /**
   * Finds where a variable that is never reassigned gets its value: a declarator or a function, and the keys to
   * follow.
   */
  #origin(identifier: Identifier): { declarator: AnyNode; steps: string[] } | undefined {
    const variable = this.#scopes.variableOf(identifier);
    if (variable?.defs.length !== 1) return undefined;
    const [{ node, name, type }] = variable.defs;
    if (variable.references.some((use) => use.isWrite() && use.identifier !== name)) return undefined;
    const declarator = node as AnyNode;
    const search = (pattern: AnyNode | null | undefined): string[] | undefined => {
      if (pattern as unknown === name) return [];
      for (const [key, child] of partsOf(pattern)) {
        const rest = search(child);
        if (rest && key !== undefined) return [key, ...rest];
      }
    };
    const firstParameter = type === "Parameter" && "params" in declarator ? declarator.params[0] : null;
    const steps = search(declarator.type === "VariableDeclarator" ? declarator.id : firstParameter);
    return steps && { declarator, steps };
  }

  #variable(identifier: Identifier): unknown {
    const origin = this.#origin(identifier);
    if (!origin || this.#visiting.has(origin.declarator)) return ANYTHING;
    if (origin.steps.some((key) => this.#assigned.has(key))) return ANYTHING;
    this.#visiting.add(origin.declarator);
    const value = origin.steps.reduce(fieldOf, this.#boundBy(origin.declarator));
    this.#visiting.delete(origin.declarator);
    if (typeof value !== "object" || value === null || value instanceof Unknown) return value;
    // An object that anything but an sdk call has seen may have been changed since it was written.
    const uses = this.#scopes.variableOf(identifier)!.references.filter((use) => !use.isWrite());
    return uses.every((use) => this.#goesOnlyToSdk(use.identifier)) ? value : ANYTHING;
  }

  #boundBy(declarator: AnyNode): unknown {
    const parent = this.#parents.get(declarator);
    if (declarator.type === "VariableDeclarator") {
      const loop = this.#parents.get(parent);
      return loop?.type === "ForOfStatement" && loop.left === parent
        ? itemOf(this.valueOf(loop.right))
        : this.valueOf(declarator.init);
    }
    const callee = parent?.type === "CallExpression" ? parent.callee : undefined;
    return callee?.type === "MemberExpression" && ITERATING_METHODS.has(keyOf(callee) ?? "")
      ? itemOf(this.valueOf(callee.object))
      : ANYTHING;
  }

  #goesOnlyToSdk(use: unknown): boolean {
    const parent = this.#parents.get(use);
    const contained = parent?.type === "Property" || parent?.type === "ObjectExpression" ||
      parent?.type === "ArrayExpression";
    return contained ? this.#goesOnlyToSdk(parent) : this.#callAt.has(parent);
  }
}
