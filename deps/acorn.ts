export {
  type AnyNode,
  type AssignmentProperty,
  type CallExpression,
  type Function,
  type Identifier,
  type MemberExpression,
  type Node,
  type Options,
  parse,
  parseExpressionAt,
  type Program,
  type Property,
  type Token,
} from "npm:acorn@8.19.2";
export { full, fullAncestor } from "npm:acorn-walk@8.3.5";
