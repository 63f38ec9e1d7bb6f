import { isObject, type JsonObject } from "../../lib/json.ts";
import { resolvePointer } from "../../src/schema/pointer.ts";

/** Follows `$ref` on something that is not a schema: a path item, a parameter, a body or a response. */
export function follow(value: unknown, document: JsonObject): JsonObject {
  let node = value;
  for (let hops = 0; isObject(node) && typeof node.$ref === "string"; hops++) {
    const { $ref, ...siblings } = node;
    const target = hops < 20 ? resolvePointer($ref, document) : undefined;
    if (!isObject(target)) throw new Error(`$ref "${$ref}" leads nowhere`);
    node = Object.keys(siblings).length ? { ...target, ...siblings } : target;
  }
  if (!isObject(node)) throw new Error(`expected an object, found ${JSON.stringify(node)}`);
  return node;
}
