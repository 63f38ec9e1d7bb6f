/** Resolves JSON Pointers, as `$ref` writes them. */
import { isObject, type JsonObject, own } from "../../lib/json.ts";

export function pointerSteps(ref: string): string[] {
  return ref.split("/").slice(1).map((step) => {
    const unescaped = step.replace(/(%[\da-f]{2})+/gi, (run) => new URLSearchParams(`k=${run}`).get("k")!);
    return unescaped.replaceAll("~1", "/").replaceAll("~0", "~");
  });
}

/** Finds what a `#/…` pointer names in `root`. */
export function resolvePointer(ref: string, root: unknown): unknown {
  if (!/^#(\/|$)/.test(ref)) return undefined;
  return pointerSteps(ref).reduce(
    (node, step) => typeof node === "object" ? own(node as JsonObject, step) : undefined,
    root,
  );
}

/** Finds what a schema's `$ref` names. */
export function refTarget(schema: unknown, root: unknown): unknown {
  return isObject(schema) && typeof schema.$ref === "string" ? resolvePointer(schema.$ref, root) : undefined;
}
