import { globSync } from "../../deps/tinyglobby.ts";
import { DEFAULT_LIMITS } from "../../src/config/limits.ts";
import { deepEqual } from "../support/assert.ts";
import { ROOT } from "../support/project.ts";
import * as library from "../../mod.ts";

const read = (path) => Deno.readTextFileSync(ROOT + path);
const sources = (pattern) => globSync(pattern, { cwd: ROOT });

Deno.test("the library exports three functions", () => {
  deepEqual(Object.keys(library), ["createCodemode", "defineConfig", "defineTool"]);
});

Deno.test("every manifest has the same version", () => {
  const [first, ...others] = ["deno.json", "package.json", ".claude-plugin/plugin.json"].map((path) =>
    JSON.parse(read(path)).version
  );
  deepEqual(others, [first, first]);
});

Deno.test("every limit is documented", () => {
  deepEqual(
    Object.keys(DEFAULT_LIMITS).filter((name) => !read("docs/configuration.md").includes(`\`${name}\``)),
    [],
  );
});

Deno.test("no test uses the assertions that compare loosely", () => {
  const loose = /from "node:assert\/strict"/;
  deepEqual(sources("{bench,tests,tools}/**/*.ts").filter((file) => loose.test(read(file))), []);
});
