/**
 * Finds which property reads can become the value of which key. It follows variables, the script's own functions,
 * lists and templates, in whatever order they run. What it cannot follow leads to no read, so it errs towards silence.
 */
import {
  type AnyNode,
  type AssignmentProperty,
  type CallExpression,
  fullAncestor,
  type Function as FunctionNode,
  type Identifier,
  type MemberExpression,
  type Program,
} from "../../deps/acorn.ts";
import type { Scopes } from "./scopes.ts";
import { isFunction, keyOf } from "./syntax.ts";

/** A read is `a.b`, or the `b` in a destructuring pattern. */
export type Read = MemberExpression | AssignmentProperty;

type MaybeNode = AnyNode | null | undefined;

/** These stand for a computed key, for the whole argument of an sdk call, and for a spread in that argument. */
export const KEYS = { computed: "*", whole: "", spread: "..." };

const MAX_STEPS = 200_000;
/** These methods give back their receiver's items or text. */
const PASS_THROUGH_METHODS = new Set(["slice", "flat", "join", "concat", "sort", "toSorted", "reverse"]);

export class Flow {
  readonly #scopes: Scopes;
  /** This holds what is put into each place. A place is a key's name, a variable, or a function (for its result). */
  readonly #inputs = new Map<unknown, AnyNode[]>();
  readonly #keys = new Set<string>();
  #steps = 0;

  constructor(program: Program, scopes: Scopes) {
    this.#scopes = scopes;
    const calls: CallExpression[] = [];
    fullAncestor(program, (node, _state, ancestors) => {
      if (node.type === "CallExpression") calls.push(node);
      else if (node.type === "ReturnStatement") this.#put(ancestors.findLast(isFunction), node.argument);
      else this.#recordNode(node);
    });
    // Calls are recorded last, because a function may be declared below its calls.
    for (const call of calls) this.#recordCall(call);
  }

  /** Gives, for each key, the reads whose value it may get. */
  readsByKey(): Map<string, Read[]> {
    const all = Array.from(this.#keys, (key): [string, Read[]] => [key, this.#readsInto(key)]);
    return new Map(all.filter(([, reads]) => reads.length));
  }

  #put(place: unknown, value: MaybeNode): void {
    if (place == null || !value) return;
    this.#inputs.getOrInsert(place, []).push(value);
    if (typeof place === "string") this.#keys.add(place);
  }

  #placeOf(target: MaybeNode): unknown {
    if (target?.type === "MemberExpression") return keyOf(target) ?? KEYS.computed;
    return target?.type === "Identifier" ? this.#scopes.variableOf(target) : undefined;
  }

  #recordNode(node: AnyNode): void {
    switch (node.type) {
      case "VariableDeclarator":
        return this.#put(this.#placeOf(node.id), node.init);
      case "AssignmentExpression":
        return this.#put(this.#placeOf(node.left), node.right);
      case "ForOfStatement": {
        const item = node.left.type === "VariableDeclaration" ? node.left.declarations[0].id : node.left;
        return this.#put(this.#placeOf(item), node.right);
      }
      case "ArrowFunctionExpression":
        return this.#put(node, node.expression ? node.body : undefined);
      case "FunctionDeclaration":
        return this.#put(this.#placeOf(node.id), node);
      case "ObjectExpression":
        for (const each of node.properties) {
          if (each.type === "Property") this.#put(keyOf(each) ?? KEYS.computed, each.value);
        }
        return;
      case "ObjectPattern":
        // A part with a default is expected to be missing. It is not an identifier, so it has no place and is skipped.
        for (const each of node.properties) {
          if (each.type === "Property") this.#put(this.#placeOf(each.value), each);
        }
    }
  }

  #recordCall({ callee, arguments: args }: CallExpression): void {
    for (const { params } of this.#functionsOf(callee)) {
      params.forEach((param, index) => this.#put(this.#placeOf(param), args[index]));
    }
    if (callee.type !== "MemberExpression") return;
    if (keyOf(callee) === "push") args.forEach((item) => this.#put(this.#placeOf(callee.object), item));
    if (/^(map|flatMap|forEach)$/.test(keyOf(callee) ?? "")) {
      for (const { params } of this.#functionsOf(args[0])) this.#put(this.#placeOf(params[0]), callee.object);
    }
    const root = callee.object.type === "MemberExpression" ? callee.object.object : undefined;
    if (root?.type !== "Identifier" || root.name !== "sdk") return;
    this.#put(KEYS.whole, args[0]);
    for (const each of args[0]?.type === "ObjectExpression" ? args[0].properties : []) {
      const isDirect = each.type === "SpreadElement" && /^(Member|Chain)Expression$/.test(each.argument.type);
      if (isDirect) this.#put(KEYS.spread, each.argument);
    }
  }

  /** Lists the script's own functions that this expression may be. */
  #functionsOf(node: MaybeNode): (AnyNode & FunctionNode)[] {
    return isFunction(node) ? [node] : this.#valuesOf(this.#placeOf(node)).filter(isFunction);
  }

  #valuesOf(place: unknown): AnyNode[] {
    return this.#inputs.get(place) ?? [];
  }

  #readsInto(key: string): Read[] {
    const reached = new Set<MaybeNode>(this.#valuesOf(key));
    for (const node of reached) {
      const sources = node ? this.#sourcesOf(node) : [];
      this.#steps += sources.length + 1;
      if (this.#steps > MAX_STEPS) break;
      for (const source of sources) reached.add(source);
    }
    return [...reached].filter((node): node is Read =>
      node?.type === "MemberExpression" || node?.type === "Property"
    );
  }

  /** Lists the expressions that would show in this one's value if they were `undefined`. */
  #sourcesOf(node: AnyNode): MaybeNode[] {
    switch (node.type) {
      case "Identifier":
        return this.#valuesOf(this.#placeOf(node));
      case "MemberExpression":
        return [...this.#valuesOf(keyOf(node)), node.optional ? node.object : undefined];
      case "Property":
        return this.#valuesOf(keyOf(node));
      case "ChainExpression":
        return [node.expression];
      case "AwaitExpression":
      case "SpreadElement":
        return [node.argument];
      case "ConditionalExpression":
        return [node.consequent, node.alternate];
      case "LogicalExpression":
        // On the left of `??` or `||`, a read is expected to fail at times.
        return node.operator === "&&" ? [node.left, node.right] : [node.right];
      case "BinaryExpression":
        return node.operator === "+" ? [node.left, node.right] : [];
      case "TemplateLiteral":
        return node.expressions;
      case "ArrayExpression":
        return node.elements;
      case "NewExpression":
        return (node.callee as Identifier).name === "Set" ? node.arguments : [];
      case "CallExpression":
        return this.#resultsOf(node);
      default:
        return [];
    }
  }

  #resultsOf({ callee, arguments: args }: CallExpression): MaybeNode[] {
    const returned = (given: MaybeNode): AnyNode[] =>
      this.#functionsOf(given).flatMap((each) => this.#valuesOf(each));
    if (callee.type === "Identifier" && /^(String|encodeURIComponent)$/.test(callee.name)) return args;
    if (callee.type !== "MemberExpression") return returned(callee);
    const method = keyOf(callee) ?? "";
    if (method === "map" || method === "flatMap") return returned(args[0]);
    return PASS_THROUGH_METHODS.has(method) ? [callee.object] : returned(callee);
  }
}
