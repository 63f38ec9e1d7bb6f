import { commentText, EVERYTHING, Renderer } from "../schema/render.ts";
import { TypeNames } from "../schema/type_names.ts";
import { type Domain, whyUnavailable } from "./domain.ts";
import { callSignature, docComment } from "./signature.ts";

const GLOBALS = `/** Keeps a value for later runs, and gives its handle. */
declare function keep(value: unknown): string;
/** A value that an earlier run kept, or the whole of a result that it had to shrink. */
declare function recall(handle: string): unknown;
declare function pick(rows: readonly unknown[], fields: string[]): { [field: string]: unknown }[];
declare function first<T>(rows: readonly T[], n?: number): T[];
declare function sum(rows: readonly unknown[], field?: string): number;
declare function sum<T>(rows: readonly T[], value: (row: T) => unknown): number;
declare function count(rows: readonly unknown[]): number;
declare function count<T>(rows: readonly T[], test: (row: T) => boolean): number;
declare function count<T>(rows: readonly T[], key: (row: T) => unknown): { [value: string]: number };
declare function count(rows: readonly unknown[], field: string): { [value: string]: number };
declare function table(rows: readonly unknown[], max?: number): string;`;

/** Writes the whole SDK as a `.d.ts`. Its types live in a namespace, so that none clashes with a global. */
export function declarations(domains: Domain[]): string {
  const renderer = new Renderer(new TypeNames(), EVERYTHING);
  const members = domains.flatMap((domain) => [
    ...whyUnavailable(domain) ? [`    /* ${commentText(whyUnavailable(domain)!, 500)} */`] : [],
    `    ${domain.name}: {`,
    ...domain.methods.filter((method) => !method.forbidden).flatMap((method) => [
      `      ${docComment(method, commentText(method.summary, 300))}`.trimEnd(),
      // Without quotes, a method named "new" would declare a constructor.
      `      ${method.name === "new" ? '"new"' : method.name}${callSignature(method, [renderer, renderer])};`,
    ]),
    "    };",
  ]);
  const types: string[] = [];
  // The set grows as definitions name further types.
  for (const named of renderer.used) types.push(`  ${renderer.definition(named)};`);
  const body = ["  interface $Domains {", ...members, "  }", ...types];
  return ["declare namespace Sdk {", ...body, "}", "declare const sdk: Sdk.$Domains;", GLOBALS].join("\n");
}
