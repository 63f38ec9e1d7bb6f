/** Finds a spec's operations. */
import { type JsonObject, objectOf } from "../../lib/json.ts";
import { follow } from "./refs.ts";

export interface Located {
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
export function pathItems(document: JsonObject): [path: string, item: unknown][] {
  return [document.paths, document["x-ms-paths"]].flatMap((paths) => Object.entries(objectOf(paths))).filter((
    [path],
  ) => !path.startsWith("x-"));
}

/** Throws if the path item cannot be read. */
export function operationsOf(path: string, given: unknown, document: JsonObject): Located[] {
  const item = follow(given, document);
  const usual = Object.entries(item).filter(([key]) => METHOD_KEYS.has(key)).map(([key, operation]) =>
    [key.toUpperCase(), operation] as const
  );
  return [...usual, ...Object.entries(objectOf(item.additionalOperations))].map(([method, operation]) => ({
    method,
    path,
    item,
    operation,
  }));
}
