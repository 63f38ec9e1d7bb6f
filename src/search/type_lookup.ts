import { objectOf } from "../../lib/json.ts";
import { pascalCase } from "../../lib/words.ts";
import type { Domain } from "../catalog/domain.ts";
import { estimateTokens } from "../catalog/tokens.ts";
import { Renderer } from "../schema/render.ts";
import { TypeNames } from "../schema/type_names.ts";

function findDefinition(domain: Domain, name: string): { schema: unknown; root: unknown } | undefined {
  for (
    const root of new Set(
      domain.methods.flatMap(({ tool }) => tool.root ? [tool.root] : [tool.input, tool.output ?? {}]),
    )
  ) {
    for (const section of [objectOf(root.components).schemas, root.definitions, root.$defs].map(objectOf)) {
      const key = Object.keys(section).find((each) => pascalCase(each) === name || each === name);
      if (key !== undefined) return { schema: section[key], root };
    }
  }
}

/** The definition of a type that a signature named, as fully as `maxTokens` allows. */
export function describeType(name: string, domain: Domain, maxTokens: number): string | undefined {
  const forms = domain.source?.describeType?.(name);
  if (forms) {
    return `// in sdk.${domain.name}\n${
      forms.find((form) => estimateTokens(form) <= maxTokens) ?? forms.at(-1)
    }`;
  }
  if (name.includes(".") || /^\p{Ll}+$/u.test(name)) return undefined;
  const plain = name.replace(/_\d+$/, "");
  const asOutput = findDefinition(domain, plain);
  const found = asOutput ?? findDefinition(domain, plain.replace(/Input$/, ""));
  if (!found) return undefined;
  const scope = { root: found.root, direction: asOutput ? "output" as const : "input" as const };
  let text = "";
  for (
    const [depth, maxFields, noteChars] of [
      [6, Infinity, 80],
      [6, Infinity, 0],
      [2, Infinity, 0],
      [1, 150, 0],
      [1, 40, 0],
      [0, 0, 0],
    ]
  ) {
    const renderer = new Renderer(new TypeNames(), {
      depth,
      maxFields,
      noteChars,
      maxValues: 50 * Math.max(depth, 1),
    });
    text = `// in sdk.${domain.name}\n${renderer.definition({ name, schema: found.schema, scope })}`;
    if (estimateTokens(text) <= maxTokens) break;
  }
  return text;
}
