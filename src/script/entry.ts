/** Turns a script, in any of the forms that models write, into one async function. No line moves. */
import {
  type AnyNode,
  type Function as FunctionNode,
  type Identifier,
  parseExpressionAt,
} from "../../deps/acorn.ts";
import type { Scopes } from "./scopes.ts";
import { applyEdits, type Edit, isFunction, type Parsed } from "./syntax.ts";

const DEFAULT_EXPORT = "__default";

/** Arguments for a function that expects to be handed `sdk` or `input`, by name or destructured. */
function argumentsFor({ params }: FunctionNode): string {
  return params.map((param) => {
    const keys = param.type === "ObjectPattern"
      ? param.properties.map((each) => (each as { key?: Identifier }).key?.name)
      : [];
    if (keys.includes("sdk")) return "globalThis";
    return param.type === "Identifier" && param.name === "sdk" ? "globalThis.sdk" : "globalThis.input";
  }).join(", ");
}

function isObjectLiteral(source: string, block: AnyNode): boolean {
  try {
    const options = { ecmaVersion: "latest", allowAwaitOutsideFunction: true } as const;
    return block.end - block.start > 2 &&
      parseExpressionAt(source.slice(block.start, block.end), 0, options).type === "ObjectExpression";
  } catch {
    return false;
  }
}

type Statements = readonly (AnyNode | null | undefined)[];

/** The lists of statements, any of which may be the last to run. */
function branchesOf(node: AnyNode | null | undefined): Statements[] {
  if (node?.type === "BlockStatement") return [node.body];
  if (node?.type === "IfStatement") return [[node.consequent], [node.alternate]];
  return node?.type === "TryStatement" ? [node.block.body, node.handler?.body.body ?? []] : [];
}

/** Edits that return the value of the last expression, also when it ends an `if` or a `try`. */
function returnLast(source: string, statements: Statements): Edit[] {
  const last = statements.findLast((each) =>
    each && !/^(EmptyStatement|FunctionDeclaration|ImportDeclaration)$/.test(each.type)
  );
  if (
    last?.type === "ExpressionStatement" || last?.type === "BlockStatement" && isObjectLiteral(source, last)
  ) {
    const end = source[last.end - 1] === ";" ? last.end - 1 : last.end;
    const call = last.type === "ExpressionStatement" && isFunction(last.expression)
      ? `(${argumentsFor(last.expression)})`
      : "";
    return [[last.start, last.start, "{return ("], [end, last.end, `)${call}}`]];
  }
  return branchesOf(last).flatMap((branch) => returnLast(source, branch));
}

/** The functions declared at the top level, with their names. */
function topFunctions(statements: readonly AnyNode[]): [Identifier, FunctionNode][] {
  return statements.flatMap((statement): [Identifier, FunctionNode][] => {
    const exported = statement.type === "ExportNamedDeclaration" ||
      statement.type === "ExportDefaultDeclaration";
    const node = exported ? statement.declaration : statement;
    if (node?.type === "FunctionDeclaration" && node.id) return [[node.id, node]];
    if (node?.type !== "VariableDeclaration") return [];
    return node.declarations.flatMap(({ id, init }) =>
      id.type === "Identifier" && isFunction(init) ? [[id, init]] : []
    );
  });
}

/** The call that a script left out: of an unused `main` or `run`, or of a function that is all there is. */
function missingCall({ program }: Parsed, scopes: Scopes): string | undefined {
  const functions = topFunctions(program.body);
  const alone =
    program.body.filter(({ type }) => type !== "EmptyStatement" && type !== "ImportDeclaration").length === 1;
  const uncalled = ([id, { start, end }]: [Identifier, FunctionNode]): boolean =>
    scopes.variableOf(id)?.references.every(({ init, identifier }) =>
      init || identifier.range![0] > start && identifier.range![0] < end
    ) ?? false;
  const entry = functions.filter(([{ name }]) => alone || name === "main" || name === "run").find(uncalled);
  return entry && `${entry[0].name}(${argumentsFor(entry[1])})`;
}

/** `inner` are further edits, each within one expression, pattern or import. */
export function toAsyncFunction(parsed: Parsed, scopes: Scopes, inner: Edit[] = [], prologue = ""): string {
  const { source, program: { body } } = parsed;
  const edits: Edit[] = [];
  const replace = (start: number, end: number, text: string): number =>
    edits.push([start, end, text + source.slice(start, end).replace(/[^\n]/g, "")]);
  let result: string | undefined;

  for (const node of body) {
    if (node.type === "ExportNamedDeclaration") replace(node.start, node.declaration?.start ?? node.end, ";");
    if (node.type !== "ExportDefaultDeclaration") continue;
    const { declaration } = node;
    const keywords = /^export\s+default/.exec(source.slice(node.start))?.[0].length ??
      declaration.start - node.start;
    const name = declaration.type === "FunctionDeclaration" && declaration.id?.name;
    replace(node.start, node.start + keywords, name ? ";" : `const ${DEFAULT_EXPORT} =`);
    edits.push([node.end, node.end, ";"]);
    const named = topFunctions(body).find(([id]) =>
      declaration.type === "Identifier" && id.name === declaration.name
    )?.[1];
    const callee = isFunction(declaration) ? declaration : named;
    result = (name || DEFAULT_EXPORT) + (callee ? `(${argumentsFor(callee)})` : "");
  }
  result ??= missingCall(parsed, scopes);
  if (!result) edits.push(...returnLast(source, body));

  const code = applyEdits(source, [...edits, ...inner]);
  const ending = result ? `;return ${result}` : "";
  return `(async function () {${prologue}${code}\n${ending}})`;
}
