/**
 * Makes a script report the misspelt property reads that could reach an sdk call, such as `user.Id` for `user.id`.
 * Each read still happens as written. sandbox/guest/misspelt_reads.ts is the other half.
 */
import { type AnyNode, full } from "../../deps/acorn.ts";
import { clip } from "../../lib/text.ts";
import type { Misreading, Watchlist } from "../../sandbox/types.ts";
import { Flow, type Read } from "./flow.ts";
import type { Scopes } from "./scopes.ts";
import { type Edit, keyOf, type Parsed } from "./syntax.ts";

/** The sandbox provides the hooks under this global name. */
const WATCHER = "__cmx";

/** Tells whether a `?.` further left could skip this link of the chain. */
function followsOptional(node: AnyNode): boolean {
  if (node.type === "MemberExpression") return node.optional || followsOptional(node.object);
  return node.type === "CallExpression" && (node.optional || followsOptional(node.callee));
}

/** Tells whether an expression only reads, and so may be evaluated twice. */
function isPlainPath(node: AnyNode): boolean {
  if (node.type !== "MemberExpression") return node.type === "Identifier";
  return /^(Identifier|Literal)$/.test(node.property.type) && isPlainPath(node.object);
}

/** Writes an expression for the key that is read, if there is one without side effects. */
function keyExpression(read: Read): string | undefined {
  const key = read.type === "Property" ? read.key : read.property;
  if (key.type === "Identifier" && read.computed) return key.name;
  const name = keyOf(read);
  // Keys with other characters are rare, and some of those characters would end a line.
  return name !== undefined && /^[\p{L}\p{N}$_ .-]+$/u.test(name) && /\p{L}/u.test(name)
    ? `"${name}"`
    : undefined;
}

function editsFor(read: Read, site: number, source: string): Edit[] {
  const key = keyExpression(read);
  if (!key) return [];
  if (read.type === "Property") {
    return [[read.end, read.end, `, [${WATCHER}.probe(${site}, ${key})]: {} = 0`]];
  }
  const { object } = read;
  if (object.type === "Super") return [];
  if (read.optional || !followsOptional(object)) {
    return [
      [object.start, object.start, ` ${WATCHER}.object((`],
      [object.end, object.end, `), ${site}, ${key})`],
    ];
  }
  // Wrapping `a?.b` in `a?.b.c` would end the chain early, so the check goes in the key's place.
  const path = source.slice(object.start, object.end);
  const isSimple = isPlainPath(object) && !/[\n/]/.test(source.slice(read.start, read.end));
  return isSimple ? [[object.end, read.end, `[${WATCHER}.key(${path}, ${site}, ${key})]`]] : [];
}

export function watchReads(
  { source, program }: Parsed,
  scopes: Scopes,
): { edits: Edit[]; watchlist?: Watchlist } {
  if (!/\bsdk\b/.test(source)) return { edits: [] };
  const byKey = new Flow(program, scopes).readsByKey();
  const reads = [...new Set([...byKey.values()].flat())];
  const siteOf = new Map(reads.map((read, site) => [read, site]));
  return {
    edits: reads.flatMap((read, site) => editsFor(read, site, source)),
    watchlist: {
      lines: reads.map(({ loc }) => loc!.end.line),
      sitesByKey: Array.from(byKey, ([key, some]) => [key, some.map((read) => siteOf.get(read)!)]),
    },
  };
}

/** Writes a note for each integer that JavaScript rounds as it reads the script. */
export function roundedIntegers({ source, program }: Parsed): string[] {
  if (!/[\d_]{16}/.test(source)) return [];
  const notes: string[] = [];
  full(program, (node) => {
    if (node.type !== "Literal" || typeof node.value !== "number") return;
    const digits = node.raw!.replaceAll("_", "");
    if (!/^\d{16,21}$/.test(digits) || String(node.value) === digits) return;
    const { line } = node.loc!.start;
    notes.push(
      `${digits} (line ${line}) is too large for a number, and became ${node.value}; write it as a string.`,
    );
  });
  return notes;
}

export function describeMisreading({ read, meant, line }: Misreading): string {
  const [wrong, right] = [read, meant].map((name) => JSON.stringify(clip(name, 80)));
  return `line ${line}, which reads ${wrong} from an object that has ${right}; use ${right}`;
}
