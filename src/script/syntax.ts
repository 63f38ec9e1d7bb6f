/** Small questions about a syntax tree, and changes to its text. */
import type {
  AnyNode,
  AssignmentProperty,
  Function as FunctionNode,
  MemberExpression,
  Program,
  Property,
} from "../../deps/acorn.ts";

export interface Parsed {
  /** JavaScript. */
  source: string;
  program: Program;
}

export type Edit = [start: number, end: number, text: string];

export function isFunction(node: AnyNode | null | undefined): node is AnyNode & FunctionNode {
  return /^(ArrowFunctionExpression|FunctionExpression|FunctionDeclaration)$/.test(node?.type ?? "");
}

/** The key, unless it is computed from a value. */
export function keyOf(node: MemberExpression | Property | AssignmentProperty): string | undefined {
  const key = node.type === "Property" ? node.key : node.property;
  if (key.type === "Literal") return String(key.value);
  return key.type === "Identifier" && !node.computed ? key.name : undefined;
}

/** Of edits at one place, the earlier in the list comes first in the text. */
export function applyEdits(source: string, edits: Edit[]): string {
  let [text, done] = ["", 0];
  for (const [start, end, inserted] of edits.toSorted((a, b) => a[0] - b[0] || a[1] - b[1])) {
    text += source.slice(done, start) + inserted;
    done = end;
  }
  return text + source.slice(done);
}
