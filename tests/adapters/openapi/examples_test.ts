import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { globSync } from "../../../deps/tinyglobby.ts";
import { parse } from "../../../deps/yaml.ts";
import { resolvePointer } from "../../../src/schema/pointer.ts";
import { deepEqual, equal, ok } from "../../support/assert.ts";
import { cli, projectWith, READWRITE, run } from "../../support/project.ts";
import "npm:@readme/oas-examples@8.2.2/package.json" with { type: "json" };

function routesIn(file) {
  const document = parse(Deno.readTextFileSync(file), { logLevel: "error", uniqueKeys: false });
  return Object.entries(document.paths ?? {}).filter(([path]) => path.startsWith("/")).flatMap((
    [path, item],
  ) =>
    Object.keys({ ...item, ...item.$ref && resolvePointer(item.$ref, document) })
      .filter((key) => /^(get|put|post|delete|options|head|patch|trace)$/.test(key)).map((key) =>
        `${key.toUpperCase()} ${path}`
      )
  );
}

Deno.test("every operation of @readme/oas-examples is a method, and the declarations check", async () => {
  const cwd = dirname(fileURLToPath(import.meta.resolve("npm:@readme/oas-examples@8.2.2/package.json")));
  const files = globSync("{2.0,3.0,3.1}/{json,yaml}/*.{json,yaml}", { cwd, absolute: true })
    // This one refers to files on other hosts.
    .filter((file) => !/\$ref["']?: *["']?https?:/.test(Deno.readTextFileSync(file))).sort();
  ok(files.length > 100);
  const domains = files.map((source, index) => ({
    name: `d${index}`,
    adapter: "openapi",
    source,
    baseUrl: "http://127.0.0.1:9",
    auth: READWRITE,
  }));
  using project = projectWith({ domains });
  // So many entries would slow every later write to the cache that the tests share.
  const env = { CMX_CACHE_DIR: project.path("cache") };

  const report = JSON.parse((await cli(["test", "--json", project.dir], { env })).stdout);
  for (const [index, { tools, error }] of report.domains.entries()) {
    deepEqual(
      tools.map(({ route }) => route).sort(),
      routesIn(files[index]).sort(),
      `${files[index]} ${error}`,
    );
  }
  // As a .ts file, because Deno does not check a .d.ts.
  project.write("sdk.ts", (await cli(["types", "--config", project.dir], { env })).stdout);
  const { code, stderr } = await run(Deno.execPath(), ["check", "--no-config", project.path("sdk.ts")]);
  equal(code, 0, stderr);
});
