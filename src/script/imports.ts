/** Finds what a script imports, and rewrites `import` as calls that the sandbox provides. No line moves. */
import { type AnyNode, full } from "../../deps/acorn.ts";
import { CodedError } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";
import { isLibrary, ONLY_THESE } from "./libraries.ts";
import type { Scopes } from "./scopes.ts";
import type { Edit, Parsed } from "./syntax.ts";

export interface Imports {
  /** This is `undefined` if the script uses neither `import` nor `require`. */
  specifiers?: Set<string>;
  edits: Edit[];
  /** These declarations go at the start of the function, since imports are hoisted. */
  prologue: string;
}

type Declaration = AnyNode & { type: "ImportDeclaration" };

export function refuseModule(specifier: string, line?: number): never {
  throw new CodedError(
    "SECURITY_ERROR",
    `The module ${JSON.stringify(clip(specifier, 80))} is not available`,
    { line, hint: ONLY_THESE },
  );
}

function textOf(node: AnyNode | undefined): string | undefined {
  if (node?.type === "TemplateLiteral" && !node.expressions.length) {
    return node.quasis[0].value.cooked ?? undefined;
  }
  return node?.type === "Literal" && typeof node.value === "string" ? node.value : undefined;
}

function declarationFor({ specifiers, source }: Declaration, scopes: Scopes): string {
  // A name that is never used may be that of a type.
  const used = specifiers.filter(({ local }) => scopes.variableOf(local)?.references.length);
  return used.map((each) => {
    if (each.type === "ImportNamespaceSpecifier") {
      return `const ${each.local.name} = __cmx.import(${source.raw});`;
    }
    const imported = each.type === "ImportSpecifier" ? each.imported : undefined;
    const name = JSON.stringify(
      imported?.type === "Identifier" ? imported.name : imported?.value ?? "default",
    );
    return `const ${each.local.name} = __cmx.import(${source.raw}, [${name}])[${name}];`;
  }).join("");
}

export function importsOf({ source, program }: Parsed, scopes: Scopes): Imports {
  const imports: Imports = { edits: [], prologue: "" };
  if (!/\b(import|require|export)\b/.test(source)) return imports;
  const texts: string[] = [];
  let hasComputed = false;

  function request(node: AnyNode | undefined): void {
    const specifier = textOf(node);
    imports.specifiers ??= new Set();
    if (specifier === undefined) hasComputed = true;
    else if (isLibrary(specifier)) imports.specifiers.add(specifier);
    else refuseModule(specifier, node!.loc?.start.line);
  }

  full(program, (node) => {
    texts.push(textOf(node) ?? "");
    if (node.type === "ImportDeclaration") {
      request(node.source);
      imports.prologue += declarationFor(node, scopes);
      const lineBreaks = source.slice(node.start, node.end).replace(/[^\n]/g, "");
      imports.edits.push([node.start, node.end, `;${lineBreaks}`]);
    } else if (node.type === "ImportExpression") {
      request(node.source);
      imports.edits.push([node.start, node.start + "import".length, "__cmx.importLater"]);
    } else if (
      node.type === "CallExpression" && node.callee.type === "Identifier" && node.callee.name === "require"
    ) {
      if (!scopes.variableOf(node.callee)) request(node.arguments[0]);
    } else if (
      node.type === "MetaProperty" && node.meta.name === "import" ||
      node.type.startsWith("Export") && "source" in node && node.source
    ) {
      refuseModule("import.meta or a re-export", node.loc?.start.line);
    }
  });
  // A name that is worked out as the script runs is usually written somewhere in it.
  if (hasComputed) {
    for (const text of texts.filter(isLibrary)) imports.specifiers!.add(text);
  }
  return imports;
}
