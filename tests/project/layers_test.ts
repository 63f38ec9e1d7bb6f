// The layout that docs/architecture.md describes.
import { deepEqual, ok } from "../support/assert.ts";
import { posix } from "node:path";
import { parse } from "../../deps/babel.ts";
import { globSync } from "../../deps/tinyglobby.ts";
import * as adapters from "../../adapters/mod.ts";
import { ROOT } from "../support/project.ts";

/** From the bottom up. A place may import itself and the rows before its own. */
const ORDER = [
  ["deps/"],
  ["lib/"],
  ["src/schema/", "src/config/", "src/version.ts", "src/custom_tool.ts"],
  ["src/adapter.ts", "src/definition.ts", "src/detection.ts"],
  ["src/catalog/", "adapters/", "sandbox/"],
  ["src/login/"],
  ["src/privacy/", "src/health.ts", "src/sealed.ts"],
  ["src/search/"],
  ["src/run/"],
  ["src/script/"],
  ["src/execute/"],
  ["src/generation.ts"],
  ["src/runtime.ts"],
  ["src/mcp/", "src/schedule/"],
  ["src/inspector/"],
  ["src/cli/"],
  ["platform.ts"],
  ["main.ts", "mod.ts"],
];
/** What the order would allow, and the design does not: importer, then imported. */
const WALLS = [[/^src\//, /^adapters\//], [/^src\//, /^sandbox\/(?!types\.ts)/], [/^sandbox\//, /^src\//]];
const MAX_FILES = 14;

const read = (file) => Deno.readTextFileSync(ROOT + file);
const FILES = globSync(["*.ts", "{adapters,deps,lib,sandbox,src}/**/*.{ts,tsx}"], { cwd: ROOT });

/** Each import of the file: of types, of values, or by `import()`. */
function importsOf(file, { types = true } = {}) {
  const found = [];
  JSON.stringify(
    parse(read(file), {
      sourceType: "module",
      plugins: ["typescript", ...file.endsWith("x") ? ["jsx"] : []],
      createImportExpressions: true,
    }),
    (_, node) => {
      const specifier = node?.source?.value;
      if (typeof specifier === "string" && (types || node.importKind !== "type")) {
        const target = specifier.startsWith(".") ? posix.join(posix.dirname(file), specifier) : specifier;
        found.push(target);
      }
      return typeof node === "bigint" ? undefined : node;
    },
  );
  return found;
}

const IMPORTS = new Map(FILES.map((file) => [file, importsOf(file)]));
const ownImports = (file) => IMPORTS.get(file).filter((target) => IMPORTS.has(target));
const EDGES = FILES.flatMap((file) => ownImports(file).map((target) => [file, target]));
const placeOf = (file) => ORDER.flat().find((place) => file.startsWith(place));
const rowOf = (file) => ORDER.findIndex((row) => row.includes(placeOf(file)));

Deno.test("every source file has a place in the order", () => {
  ok(FILES.length > 100 && EDGES.length > 500);
  deepEqual(FILES.filter((file) => !placeOf(file)), []);
});

Deno.test("imports point down", () => {
  deepEqual(EDGES.filter(([from, to]) => placeOf(from) !== placeOf(to) && rowOf(to) >= rowOf(from)), []);
  deepEqual(EDGES.filter(([from, to]) => WALLS.some(([a, b]) => a.test(from) && b.test(to))), []);
});

Deno.test("no imports form a circle, even of types", () => {
  const cleared = new Set();
  function visit(file, path) {
    ok(!path.includes(file), [...path.slice(path.indexOf(file)), file].join(" → "));
    if (cleared.has(file)) return;
    for (const target of ownImports(file)) visit(target, [...path, file]);
    cleared.add(file);
  }
  for (const file of FILES) visit(file, []);
});

Deno.test("packages are named only in deps/", () => {
  const namesAPackage = (file) => IMPORTS.get(file).some((target) => /^(npm|jsr|https?):/.test(target));
  deepEqual(FILES.filter((file) => !file.startsWith("deps/") && namesAPackage(file)), []);
});

Deno.test("an adapter imports no other, and the core names none", () => {
  const folderOf = (file) => /^adapters\/(\w+)\//.exec(file)?.[1];
  const crosses = ([from, to]) =>
    folderOf(from) && folderOf(to) && ![folderOf(from), "http"].includes(folderOf(to));
  deepEqual(EDGES.filter(crosses), []);
  const comparison = new RegExp(`adapter [!=]== "(${Object.keys(adapters).join("|")})"`);
  deepEqual(FILES.filter((file) => file.startsWith("src/") && comparison.test(read(file))), []);
});

Deno.test("no adapter's code or packages can be reached from the entry points by a written-out import", () => {
  const reached = new Set(["main.ts", "mod.ts"]);
  for (const file of reached) {
    for (const target of importsOf(file, { types: false })) if (IMPORTS.has(target)) reached.add(target);
  }
  const unwanted =
    /^adapters\/\w+\/mod\.ts$|^deps\/(aws_lambda|babel|graphql|jose|markdown_it|mcp_client|mysql|pg|pyodide|tough_cookie|yaml)\.ts$/;
  deepEqual([...reached].filter((file) => unwanted.test(file)), []);
});

Deno.test(`no folder but deps/ has more than ${MAX_FILES} files`, () => {
  const all = globSync("{adapters,bench,lib,sandbox,src,tests}/**", {
    cwd: ROOT,
    ignore: ["**/fixtures/**"],
  });
  const crowded = [...Map.groupBy(all, posix.dirname)].filter(([, files]) => files.length > MAX_FILES);
  deepEqual(crowded.map(([folder]) => folder), []);
});
