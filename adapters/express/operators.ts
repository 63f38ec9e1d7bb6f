import type * as t from "../../deps/babel_types.ts";
import { Fields, isKnown, Thing, UNKNOWN, type Value } from "./values.ts";

type Operation = t.LogicalExpression | t.ConditionalExpression | t.BinaryExpression | t.UnaryExpression;

const UNARY_TYPES: Record<string, string> = { "!": "boolean", typeof: "string" };

export function concatenate(parts: Value[]): Value {
  const text = parts.every((part) => typeof part === "string" || typeof part === "number")
    ? parts.join("")
    : undefined;
  return text !== undefined && text.length < 10_000 ? text : new Thing("string");
}

/** What an operator gives. Every operand is evaluated, by `of`, because any of them may register a route. */
export function operate(node: Operation, of: (operand: t.Node) => Value): Value {
  switch (node.type) {
    case "LogicalExpression": {
      // With `process.env.PREFIX || "/api"`, the default is the best guess there is.
      const [left, right] = [of(node.left), of(node.right)];
      return node.operator !== "&&" && isKnown(left) && left ? left : right;
    }
    case "ConditionalExpression": {
      const [, yes, no] = [node.test, node.consequent, node.alternate].map(of);
      return yes === no || yes instanceof Fields || Array.isArray(yes) && Array.isArray(no) ? yes : UNKNOWN;
    }
    case "BinaryExpression": {
      const sides = [of(node.left), of(node.right)];
      if (node.operator === "+") {
        return sides.some((side) => typeof side === "string") ? concatenate(sides) : UNKNOWN;
      }
      if (/^([-*/%]|\*\*)$/.test(node.operator)) return new Thing("number");
      return new Thing(/[=<>]=|^[<>]$|in|!=/.test(node.operator) ? "boolean" : undefined);
    }
    case "UnaryExpression":
      of(node.argument);
      return new Thing(UNARY_TYPES[node.operator] ?? "number");
  }
}
