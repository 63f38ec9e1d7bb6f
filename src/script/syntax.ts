/** These helpers answer small questions about a syntax tree, and edit its text. */
import type {
  AnyNode,
  AssignmentProperty,
  Function as FunctionNode,
  MemberExpression,
  Program,
  Property,
} from "../../deps/acorn.ts";

export interface Parsed {
  /** The source is JavaScript: any types have been stripped. */
  source: string;
  program: Program;
}

export type Edit = [start: number, end: number, text: string];

export function isFunction(node: AnyNode | null | undefined): node is AnyNode & FunctionNode {
  return /^(ArrowFunctionExpression|FunctionExpression|FunctionDeclaration)$/.test(node?.type ?? "");
}

/** Gives the key of a property or a member expression, unless it is computed from a value. */
export function keyOf(node: MemberExpression | Property | AssignmentProperty): string | undefined {
  const key = node.type === "Property" ? node.key : node.property;
  if (key.type === "Literal") return String(key.value);
  return key.type === "Identifier" && !node.computed ? key.name : undefined;
}

/** Applies edits to a text. Where several are at one position, they appear in the order of the list. */
export function applyEdits(source: string, edits: Edit[]): string {
  let text = "";
  let done = 0;
  for (const [start, end, inserted] of edits.toSorted((a, b) => a[0] - b[0] || a[1] - b[1])) {
    text += source.slice(done, start) + inserted;
    done = end;
  }
  return text + source.slice(done);
}
