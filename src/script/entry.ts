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

/** Writes the arguments for a function that expects to be handed `sdk` or `input`, by name or destructured. */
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
  const isEmpty = block.end - block.start <= 2;
  if (isEmpty) return false;
  try {
    const options = { ecmaVersion: "latest", allowAwaitOutsideFunction: true } as const;
    return parseExpressionAt(source.slice(block.start, block.end), 0, options).type === "ObjectExpression";
  } catch (error) {
    // A real block is a syntax error as an expression, and a deeply nested one may overflow the stack first.
    if (error instanceof SyntaxError || error instanceof RangeError) return false;
    throw error;
  }
}

type Statements = readonly (AnyNode | null | undefined)[];

/** Lists the branches of a statement. Any of them may be the last to run. */
function branchesOf(node: AnyNode | null | undefined): Statements[] {
  if (node?.type === "BlockStatement") return [node.body];
  if (node?.type === "IfStatement") return [[node.consequent], [node.alternate]];
  return node?.type === "TryStatement" ? [node.block.body, node.handler?.body.body ?? []] : [];
}

/** Makes the edits that return the value of the last expression, even when it ends an `if` or a `try`. */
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

/** Lists the functions that are declared at the top level, with their names. */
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

/** Writes the call that a script left out: of an unused `main` or `run`, or of a function that is the whole script. */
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

/** `inner` holds further edits, each of which lies within one expression, pattern or import. */
export function toAsyncFunction(parsed: Parsed, scopes: Scopes, inner: Edit[] = [], prologue = ""): string {
  const { source, program: { body } } = parsed;
  const edits: Edit[] = [];
  function replace(start: number, end: number, text: string): void {
    const lineBreaks = source.slice(start, end).replace(/[^\n]/g, "");
    edits.push([start, end, text + lineBreaks]);
  }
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
