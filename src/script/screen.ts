/** Refuses early, and with advice, what the sandbox would not allow anyway. Containment does not depend on this. */
import { full, type Node } from "../../deps/acorn.ts";
import { CodedError } from "../../lib/errors.ts";
import { ONLY_THESE } from "./libraries.ts";
import type { Scopes } from "./scopes.ts";
import type { Parsed } from "./syntax.ts";

const NO_SYSTEM = "Scripts have no files, environment or processes; use sdk, which adds credentials itself.";
const NO_EVAL = "Scripts cannot run code from strings; write it out, or use JSON.parse for data.";

const HINTS = new Map([
  ["require", ONLY_THESE],
  ["process", NO_SYSTEM],
  ["Deno", NO_SYSTEM],
  ["eval", NO_EVAL],
  ["Function", NO_EVAL],
  ["fetch", "No host is open to scripts; call the API through sdk (cmx_search finds the method)."],
]);
const SUSPECT = /\b(require|process|Deno|eval|Function|fetch)\b/;

function refuse(name: string, node: Pick<Node, "loc">): never {
  throw new CodedError("SECURITY_ERROR", `"${name}" is not available`, {
    line: node.loc?.start.line,
    hint: HINTS.get(name),
  });
}

export function screen(
  { source, program }: Parsed,
  scopes: Scopes,
  { canFetch }: { canFetch: boolean },
): void {
  if (!SUSPECT.test(source)) return;
  // Asking whether something exists is not using it, and imports.ts has judged the calls of `require`.
  const exempt = new Set<unknown>();
  full(program, (node) => {
    if (
      node.type === "CallExpression" && node.callee.type === "Identifier" && node.callee.name === "require"
    ) exempt.add(node.callee);
    if (node.type === "UnaryExpression" && node.operator === "typeof") exempt.add(node.argument);
  });
  for (const { identifier } of scopes.free) {
    if (!HINTS.has(identifier.name) || exempt.has(identifier)) continue;
    if (identifier.name === "fetch" && canFetch) continue;
    refuse(identifier.name, identifier as Pick<Node, "loc">);
  }
}
