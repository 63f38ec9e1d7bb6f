/** Finds a spec's operations. */
import { type JsonObject, objectOf } from "../../lib/json.ts";
import { follow } from "./refs.ts";

/** The key of the document that its path is under, that path, and its place among the path's operations. */
export type Address = [section: string, path: string, position: number];

export interface Located {
  address: Address;
  method: string;
  path: string;
  item: JsonObject;
  /** Not yet followed, if it is a `$ref`. */
  operation: unknown;
}

export const METHOD_KEYS: ReadonlySet<string> = new Set([
  "get",
  "put",
  "post",
  "delete",
  "options",
  "head",
  "patch",
  "trace",
  "query",
]);

/** Azure puts operations that share a path and a method under a key of its own. */
export function pathItems(document: JsonObject): [section: string, path: string][] {
  return ["paths", "x-ms-paths"].flatMap((section) =>
    Object.keys(objectOf(document[section])).filter((path) => !path.startsWith("x-")).map((
      path,
    ): [string, string] => [section, path])
  );
}

export function itemAt(section: string, path: string, document: JsonObject): JsonObject {
  return follow(objectOf(document[section])[path], document);
}

/** Throws if the path item cannot be read. */
export function operationsOf(section: string, path: string, document: JsonObject): Located[] {
  const item = itemAt(section, path, document);
  const usual = Object.entries(item).filter(([key]) => METHOD_KEYS.has(key)).map(([key, operation]) =>
    [key.toUpperCase(), operation] as const
  );
  return [...usual, ...Object.entries(objectOf(item.additionalOperations))].map((
    [method, operation],
    position,
  ) => ({
    address: [section, path, position],
    method,
    path,
    item,
    operation,
  }));
}

export function operationAt([section, path, position]: Address, document: JsonObject): Located {
  return operationsOf(section, path, document)[position];
}
