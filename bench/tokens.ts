/** Tokens by o200k_base, beside the same work done with one MCP tool for each operation. */
import { equal } from "../tests/support/assert.ts";
import { platform } from "../platform.ts";
import { checkConfig } from "../src/config/schema.ts";
import { Runtime } from "../src/runtime.ts";
import { shapeOf } from "../src/schema/shape.ts";
import { api } from "../tests/support/api.ts";
import { serve } from "../tests/support/client.ts";
import { countTokens } from "../tests/support/packages/tokenizer.ts";
import { cli, run } from "../tests/support/project.ts";
import { routesIn } from "./recall.ts";
import { GITHUB, GITHUB_SPEC, median, printTable, SHORT_QUERIES } from "./support.ts";

type Call = [method: string, args: Record<string, unknown>];

interface Task {
  title: string;
  searches: string[];
  script: string;
  /** The same requests, as single tool calls. */
  calls: Call[];
}

const REPO = { owner: "acme", repo: "shop" };
const AT = 'owner: "acme", repo: "shop"';
const PAGE = 30;
const numbers = (count: number): number[] => Array.from({ length: count }, (_, index) => index + 1);

const TASKS: Task[] = [{
  title: "Get the latest release's tag",
  searches: ["latest release"],
  script: `(await sdk.gh.reposGetLatestRelease({ ${AT} })).tag_name`,
  calls: [["reposGetLatestRelease", REPO]],
}, {
  title: "Count the changed files of the first 5 of 30 pull requests",
  searches: ["list prs", "pr changed files"],
  script: `const pulls = first(await sdk.gh.pullsList({ ${AT} }));
return Promise.all(pulls.map(async ({ number, title }) =>
  ({ title, files: (await sdk.gh.pullsListFiles({ ${AT}, pull_number: number })).length })));`,
  calls: [
    ["pullsList", REPO],
    ...numbers(5).map((n): Call => ["pullsListFiles", { ...REPO, pull_number: n }]),
  ],
}, {
  title: "Label the first 3 of 30 open issues",
  searches: ["repo issues", "add label issue"],
  script: `const issues = first(await sdk.gh.issuesListForRepo({ ${AT} }), 3);
for (const { number } of issues) await sdk.gh.issuesAddLabels({ ${AT}, issue_number: number, labels: ["triage"] });
return pick(issues, ["number", "title"]);`,
  calls: [
    ["issuesListForRepo", REPO],
    ...numbers(3).map((
      n,
    ): Call => ["issuesAddLabels", { ...REPO, issue_number: n, labels: ["triage"] }]),
  ],
}];

/** Answers with the spec's own example replies; lists of issues and pull requests are filled out to a page. */
function standIn(): ReturnType<typeof api> {
  const { examples } = JSON.parse(Deno.readTextFileSync(GITHUB_SPEC)).components;
  const page = (name: string): unknown[] =>
    numbers(PAGE).map((number) => ({ ...examples[name].value[0], number }));
  const replies: Record<string, unknown> = {
    latest: examples.release.value,
    pulls: page("pull-request-simple-items"),
    files: examples["diff-entry-items"].value,
    issues: page("issue-items"),
    labels: examples["label-items"].value,
  };
  return api(({ path }: { path: string }) => Response.json(replies[path.split("/").at(-1)!]));
}

/** Each operation as a lean MCP tool: its summary, and its parameters' types and descriptions. No output schema. */
async function toolPerOperation(): Promise<Map<string, number>> {
  const runtime = new Runtime(
    checkConfig({ sdkName: "gh", domains: [GITHUB] }, {
      file: "bench",
      dir: ".",
      adapters: platform.adapters,
    }),
    platform,
  );
  await runtime.catalog.loaded();
  const costs = runtime.catalog.domains[0].methods.map(
    ({ name, summary, input, inputRoot }): [string, number] => {
      const inline = (schema: unknown, depth: number): unknown => {
        const { types, values, properties, required, items, unions, facts } = shapeOf(schema, inputRoot);
        const inner = (each: unknown): unknown => depth < 5 ? inline(each, depth + 1) : {};
        return {
          type: types?.length === 1 ? types[0] : types,
          description: facts.description,
          enum: values,
          properties: properties.size
            ? Object.fromEntries(Array.from(properties, ([key, each]) => [key, inner(each)]))
            : undefined,
          required: required.size ? [...required] : undefined,
          items: items && inner(items),
          anyOf: unions[0]?.map(inner),
        };
      };
      return [
        name,
        countTokens(JSON.stringify({ name, description: summary, inputSchema: inline(input, 0) })),
      ];
    },
  );
  await runtime.close();
  return new Map(costs);
}

const total = (values: Iterable<number>): number => [...values].reduce((sum, value) => sum + value, 0);
const spread = (
  counts: number[],
): (string | number)[] => [counts.length, median(counts), Math.max(...counts)];

export async function measureTokens(): Promise<void> {
  await using server = standIn();
  await using cmx = await serve({ domains: [{ ...GITHUB, baseUrl: server.url }] });
  const tools = await toolPerOperation();
  const definitions = countTokens(
    JSON.stringify((await cmx.client.listTools()).tools) + cmx.client.getInstructions(),
  );
  printTable("Tokens in tool definitions", [["Operations", "codemode-x", "One tool each"], [
    tools.size,
    definitions,
    total(tools.values()),
  ]]);

  const [ours, theirs, named, hits]: number[][] = [[], [], [], []];
  const names = (reply: string): string[] => reply.match(/(?<=sdk\.gh\.)\w+/g) ?? [];
  const { domains: [{ tools: listed }] } = JSON.parse(
    (await cli(["test", "--json", cmx.project.dir])).stdout,
  );
  for (
    const query of [
      ...SHORT_QUERIES,
      ...listed.map(({ name }: { name: string }) => name.replace(/[A-Z]/g, " $&")),
    ]
  ) {
    const reply = await cmx.search(query);
    ours.push(countTokens(reply));
    theirs.push(total(names(reply).map((name) => tools.get(name)!)));
    hits.push(routesIn(reply).length);
  }
  for (const name of tools.keys()) named.push(countTokens(await cmx.search(name)));
  printTable(`Tokens in search replies (fewest hits in one: ${Math.min(...hits)})`, [
    ["Reply", "Queries", "Median", "Most"],
    ["Keywords", ...spread(ours)],
    ["The same hits as tool definitions", ...spread(theirs)],
    ["A method by name", ...spread(named)],
  ]);

  const rows: (string | number)[][] = [[
    "Task",
    "codemode-x",
    "One tool each, only those used",
    "One tool each, all loaded",
  ]];
  for (const { title, searches, script, calls } of TASKS) {
    let [viaScript, viaTools] = [definitions, 0];
    for (const query of searches) {
      viaScript += countTokens(JSON.stringify({ query }) + await cmx.search(query));
    }
    const { text, isError } = await cmx.execute(script);
    equal(isError, false, text);
    viaScript += countTokens(JSON.stringify({ code: script }) + text);
    for (const [name, args] of calls) {
      await cmx.value(`void await sdk.gh.${name}(${JSON.stringify(args)})`);
      viaTools += countTokens(
        JSON.stringify(args) + await (await fetch(server.url + server.last.target)).text(),
      );
    }
    const used = total(Array.from(new Set(calls.map(([name]) => name)), (name) => tools.get(name)!));
    rows.push([title, viaScript, viaTools + used, viaTools + total(tools.values())]);
  }
  printTable("Tokens for whole tasks", rows);

  // As a .ts file, because Deno does not check a .d.ts.
  cmx.project.write("sdk.ts", (await cli(["types", "--config", cmx.project.dir])).stdout);
  const { code, stderr } = await run(Deno.execPath(), ["check", "--no-config", cmx.project.path("sdk.ts")]);
  equal(code, 0, stderr);
  console.log(`\nThe declarations of all ${tools.size} methods pass deno check.`);
}
