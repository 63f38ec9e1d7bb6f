/** Adds a domain to a config's text. Every other byte stays as it is. */
import { parse } from "../../../deps/babel.ts";
import type { ArrayExpression, Node, Statement } from "../../../deps/babel_types.ts";

/** Finds the expression behind `as const`, `defineConfig(…)` or the name of a top-level constant. */
function valueOf(node: Node | null | undefined, body: Statement[], hops = 0): Node | undefined {
  if (!node || hops > 10) return undefined;
  const follow = (next: Node | null | undefined): Node | undefined => valueOf(next, body, hops + 1);
  if (node.type === "TSAsExpression" || node.type === "TSSatisfiesExpression") return follow(node.expression);
  if (node.type === "CallExpression" && node.callee.type === "Identifier") return follow(node.arguments[0]);
  if (node.type !== "Identifier") return node;
  const declarators = body.map((each) => each.type === "ExportNamedDeclaration" ? each.declaration : each)
    .flatMap((each) => each?.type === "VariableDeclaration" ? each.declarations : []);
  return follow(declarators.find(({ id }) => id.type === "Identifier" && id.name === node.name)?.init);
}

function exported(statement: Statement, text: string): Node[] {
  if (statement.type === "ExportDefaultDeclaration") return [statement.declaration];
  if (statement.type !== "ExpressionStatement" || statement.expression.type !== "AssignmentExpression") {
    return [];
  }
  const { left, right } = statement.expression;
  return text.slice(left.start!, left.end!) === "module.exports" ? [right] : [];
}

function domainList(text: string): ArrayExpression | undefined {
  const { body } = parse(text, { sourceType: "unambiguous", plugins: ["typescript"] }).program;
  const config = valueOf(body.flatMap((statement) => exported(statement, text))[0], body);
  const property = config?.type === "ObjectExpression" &&
    config.properties.findLast((each) =>
      "key" in each && /^["']?domains["']?$/.test(text.slice(each.key.start!, each.key.end!))
    );
  const list = property && property.type === "ObjectProperty" ? valueOf(property.value, body) : undefined;
  return list?.type === "ArrayExpression" ? list : undefined;
}

/** Appends these lines to the list of domains. The result is `undefined` if that list is computed. */
export function withEntry(text: string, lines: string[]): string | undefined {
  const list = domainList(text);
  if (!list) return undefined;
  const last = list.elements.at(-1);
  const lineEnd = text.includes("\r\n") ? "\r\n" : "\n";
  const indentAt = (offset: number): string =>
    /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", offset) + 1))![0];
  const outer = indentAt(list.start!);
  const isOnOwnLine = last && text.slice(list.start!, last.start!).includes("\n");
  const indent = isOnOwnLine ? indentAt(last.start!) : outer + (outer.includes("\t") ? "\t" : "  ");
  const commaAt = last && !list.extra?.trailingComma ? last.end! : undefined;
  const head = text.slice(0, list.end! - 1).trimEnd();
  const before = commaAt === undefined ? head : `${head.slice(0, commaAt)},${head.slice(commaAt)}`;
  return [before, ...lines.map((line) => indent + line), outer + text.slice(list.end! - 1)].join(lineEnd);
}
