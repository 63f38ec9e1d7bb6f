/** What a user feels at each new conversation: the launch, the memory, and whether one source holds up another. */
import { sleep } from "../lib/async.ts";
import { connect, OWN_PROCESS } from "../tests/support/client.ts";
import { DB, projectWith, run, SHOP } from "../tests/support/project.ts";
import { elapsedMs, GITHUB, GITHUB_SPEC, median, printTable, proportionalSetMb, ratio } from "./support.ts";

type Project = ReturnType<typeof projectWith>;
type Server = Awaited<ReturnType<typeof connect>>;
type Measure = () => Promise<number>;

const ROUNDS = 9;
const FILES = { "shop.db": SHOP };
const PARAGRAPH = "Some **bold** words and `code` with a [link](a.md) here.\n\n";

export const search = (cmx: Server): Promise<unknown> => cmx.search("new issue");
const firstRow = (cmx: Server): Promise<unknown> => cmx.value("sdk.db.queryUsers({ id: 1 })");

export function launchIn(project: Project, cache: "warm" | "empty"): Promise<Server> {
  const name = cache === "warm" ? "warm" : crypto.randomUUID();
  return connect(project, { ...OWN_PROCESS, env: { CMX_CACHE_DIR: project.path(`.cache/${name}`) } });
}

function untilFirst(
  project: Project,
  cache: "warm" | "empty",
  use: (cmx: Server) => Promise<unknown>,
): Measure {
  return async () => {
    const start = performance.now();
    await using cmx = await launchIn(project, cache);
    await use(cmx);
    return performance.now() - start;
  };
}

/** The two take turns, after a round that fills any cache and is not counted. */
async function against(measure: Measure, baseline: Measure): Promise<string> {
  const rounds: number[][] = [];
  while (rounds.length <= ROUNDS) rounds.push([await measure(), await baseline()]);
  const [ours, base] = [0, 1].map((column) => median(rounds.slice(1).map((round) => round[column])));
  return ratio(ours, base);
}

/** GitHub's operations ten times over, in one spec. */
export function tenfoldSpec(): string {
  const spec = JSON.parse(Deno.readTextFileSync(GITHUB_SPEC));
  const paths = JSON.stringify(spec.paths);
  for (let copy = 1; copy < 10; copy++) {
    const items = JSON.parse(paths.replaceAll('"operationId":"', `$&v${copy}/`));
    for (const [path, item] of Object.entries(items)) spec.paths[`/v${copy}${path}`] = item;
  }
  return JSON.stringify(spec);
}

export function pages(count: number): Record<string, string> {
  const page = (at: number): string[] => [`docs/page${at}.md`, `# Page ${at}\n\n${PARAGRAPH.repeat(300)}`];
  return Object.fromEntries(Array.from({ length: count }, (_, at) => page(at)));
}

async function proportionalSize(project: Project): Promise<string> {
  const sizes: number[] = [];
  for (let round = 0; round < 5; round++) {
    await using cmx = await launchIn(project, "warm");
    await search(cmx);
    await firstRow(cmx);
    await sleep(1_000);
    sizes.push(proportionalSetMb(cmx.pid!));
  }
  return `${median(sizes).toFixed(0)} MB`;
}

export async function measureStart(): Promise<void> {
  const docs = { name: "docs", adapter: "markdown", source: "docs" };
  using usual = projectWith({ domains: [GITHUB, DB] }, FILES);
  using large = projectWith({ domains: [{ ...GITHUB, source: "spec.json" }, DB] }, {
    ...FILES,
    "spec.json": tenfoldSpec(),
  });
  using alone = projectWith({ domains: [DB] }, FILES);
  using beside = projectWith({ domains: [docs, DB] }, { ...FILES, ...pages(200) });
  using empty = projectWith({});
  usual.write("bare.js", `JSON.parse(Deno.readTextFileSync(${JSON.stringify(GITHUB_SPEC)}))`);
  const bare: Measure = () =>
    elapsedMs(() => run(Deno.execPath(), ["run", "-A", "--no-config", usual.path("bare.js")]));
  const warm = untilFirst(usual, "warm", search);
  printTable("Launch and memory", [
    ["Measure", "Target", "Result"],
    [
      "Launch to first search, warm cache, against a bare Deno parsing the spec",
      "1.5×, and 2× at worst",
      await against(warm, bare),
    ],
    ["The same with an empty cache", "3.8×", await against(untilFirst(usual, "empty", search), bare)],
    ["The same with no domains at all", "–", await against(untilFirst(empty, "warm", search), bare)],
    [
      "Warm launch with 12,340 operations, against 1,234",
      "1.3×",
      await against(untilFirst(large, "warm", search), warm),
    ],
    [
      "First database row beside 200 pages, empty cache, against without them",
      "2×",
      await against(untilFirst(beside, "empty", firstRow), untilFirst(alone, "empty", firstRow)),
    ],
    [
      "Proportional set size of all processes, after a search and a query",
      "150 MB, and 170 at worst",
      await proportionalSize(usual),
    ],
  ]);
}
