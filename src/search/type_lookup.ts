import { objectOf } from "../../lib/json.ts";
import { pascalCase } from "../../lib/words.ts";
import type { Domain } from "../catalog/domain.ts";
import { estimateTokens } from "../catalog/tokens.ts";
import { Renderer, type Style } from "../schema/render.ts";
import { TypeNames } from "../schema/type_names.ts";

/** The fullest style comes first. */
const STYLES: Style[] = [
  { depth: 6, maxFields: Infinity, maxValues: 300, noteChars: 80 },
  { depth: 6, maxFields: Infinity, maxValues: 300, noteChars: 0 },
  { depth: 2, maxFields: Infinity, maxValues: 100, noteChars: 0 },
  { depth: 1, maxFields: 150, maxValues: 50, noteChars: 0 },
  { depth: 1, maxFields: 40, maxValues: 50, noteChars: 0 },
  { depth: 0, maxFields: 0, maxValues: 50, noteChars: 0 },
];

function findDefinition(domain: Domain, name: string): { schema: unknown; root: unknown } | undefined {
  const roots = domain.methods.flatMap(({ tool }) =>
    tool.root ? [tool.root] : [tool.input, tool.output ?? {}]
  );
  for (const root of new Set(roots)) {
    for (const section of [objectOf(root.components).schemas, root.definitions, root.$defs].map(objectOf)) {
      const key = Object.keys(section).find((each) => pascalCase(each) === name || each === name);
      if (key !== undefined) return { schema: section[key], root };
    }
  }
}

/** Writes the definition of a type that a signature named, as fully as `maxTokens` allows. */
export function describeType(name: string, domain: Domain, maxTokens: number): string | undefined {
  const forms = domain.source?.describeType?.(name);
  if (forms) {
    const fitting = forms.find((form) => estimateTokens(form) <= maxTokens) ?? forms.at(-1);
    return `// in sdk.${domain.name}\n${fitting}`;
  }
  if (name.includes(".") || /^\p{Ll}+$/u.test(name)) return undefined;
  const plain = name.replace(/_\d+$/, "");
  const asOutput = findDefinition(domain, plain);
  const found = asOutput ?? findDefinition(domain, plain.replace(/Input$/, ""));
  if (!found) return undefined;
  const scope = { root: found.root, direction: asOutput ? "output" as const : "input" as const };
  let text = "";
  for (const style of STYLES) {
    const renderer = new Renderer(new TypeNames(), style);
    text = `// in sdk.${domain.name}\n${renderer.definition({ name, schema: found.schema, scope })}`;
    if (estimateTokens(text) <= maxTokens) break;
  }
  return text;
}
