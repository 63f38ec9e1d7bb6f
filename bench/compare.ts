/** The working tree against another commit. Their servers take turns, so that a noisy moment falls on both. */
import { sleep } from "../lib/async.ts";
import { connect } from "../tests/support/client.ts";
import { processTree } from "../tests/support/processes.ts";
import { folder, MAIN, projectWith, ROOT, run, SHOP, WRITABLE_DB } from "../tests/support/project.ts";
import { elapsedMs, GITHUB, median, ms, printTable, proportionalSetMb, SHORT_QUERIES } from "./support.ts";

type Project = ReturnType<typeof projectWith>;
type Server = Awaited<ReturnType<typeof connect>>;

/** One kind of work. A turn does it `times` times. */
interface Workload {
  title: string;
  times: number;
  turn(cmx: Server): Promise<unknown>;
}

interface Cost {
  wallMs: number;
  processorMs: number;
}

/** This is release 0.5.0. */
const BASELINE: string = Deno.env.get("CMX_BENCH_BASELINE") ?? "7bdc753";
/** Two processes of the same code differ by a few percent, so several pairs of servers are measured. */
const SERVER_PAIRS = 5;
const WARM_UP_TURNS = 4;
const TURNS = 15;
const LAUNCHES = 31;
const RUNS = 60;
const CALLS = 200;

async function repeat(times: number, task: (count: number) => Promise<unknown>): Promise<void> {
  for (let count = 0; count < times; count++) await task(count);
}

const WORKLOADS: Workload[] = [
  {
    title: "A search",
    times: SHORT_QUERIES.length,
    turn: (cmx) => repeat(SHORT_QUERIES.length, (count) => cmx.search(SHORT_QUERIES[count])),
  },
  { title: "A run of `return 1`", times: RUNS, turn: (cmx) => repeat(RUNS, () => cmx.value("return 1")) },
  {
    title: "A run that reads a row and returns a field",
    times: RUNS,
    turn: (cmx) =>
      repeat(RUNS, () => cmx.value("const rows = await sdk.db.queryUsers({ id: 1 }); return rows[0].name")),
  },
  {
    title: "One sdk call in a loop",
    times: CALLS,
    turn: (cmx) =>
      cmx.value(`for (let i = 0; i < ${CALLS}; i++) await sdk.db.queryUsers({ id: 1 }); return 1`),
  },
];

async function mustRun(command: string, ...args: string[]): Promise<void> {
  const { code, stderr } = await run(command, args, { cwd: ROOT });
  if (code !== 0) throw new Error(`Cannot check out ${BASELINE}. A shallow clone may lack it.\n${stderr}`);
}

function launch(project: Project, main: string): Promise<Server> {
  const cache = project.path(main === MAIN ? ".cache/ours" : ".cache/baseline");
  return connect(project, { args: ["run", "-A", "--quiet", main, "start"], env: { CMX_CACHE_DIR: cache } });
}

/** Adds up the time that every thread of these processes has spent on a processor. Only Linux tells it. */
function processorMs(pids: number[]): number {
  let nanoseconds = 0;
  for (const pid of pids) {
    for (const { name } of Deno.readDirSync(`/proc/${pid}/task`)) {
      nanoseconds += Number.parseInt(Deno.readTextFileSync(`/proc/${pid}/task/${name}/schedstat`));
    }
  }
  return nanoseconds / 1e6;
}

/** Gives `undefined` if a sandbox or a thread ended during the turn, because its time is then lost. */
async function costOf({ turn, times }: Workload, cmx: Server): Promise<Cost | undefined> {
  const pids = processTree(cmx.pid!).map(({ pid }) => pid);
  try {
    const before = processorMs(pids);
    const wallMs = await elapsedMs(() => turn(cmx));
    const spent = processorMs(pids) - before;
    return spent > 0 ? { wallMs: wallMs / times, processorMs: spent / times } : undefined;
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}

/** Measures both sides, with the one that goes first changing from turn to turn. */
async function inTurn<T, R>(turn: number, sides: T[], measure: (side: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  for (const index of turn % 2 ? [1, 0] : [0, 1]) results[index] = await measure(sides[index]);
  return results;
}

/** Gives the median of the pairs' ratios, and then the median of each side. */
function compared(pairs: number[][], format: (value: number) => string = ms): string {
  const [ours, baseline] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
  const ratio = median(pairs.map(([mine, theirs]) => mine / theirs));
  return `${ratio.toFixed(2)}× (${format(ours)} / ${format(baseline)})`;
}

async function compareWorkloads(project: Project, mains: string[]): Promise<string[][]> {
  const pairs = WORKLOADS.map((): Cost[][] => []);
  for (let count = 0; count < SERVER_PAIRS; count++) {
    await using ours = await launch(project, mains[0]);
    await using baseline = await launch(project, mains[1]);
    for (const [index, workload] of WORKLOADS.entries()) {
      for (let turn = -WARM_UP_TURNS; turn < TURNS; turn++) {
        const [mine, theirs] = await inTurn(turn, [ours, baseline], (cmx) => costOf(workload, cmx));
        if (turn >= 0 && mine && theirs) pairs[index].push([mine, theirs]);
      }
    }
  }
  return WORKLOADS.map(({ title }, index) => [
    title,
    compared(pairs[index].map((pair) => pair.map(({ wallMs }) => wallMs))),
    compared(pairs[index].map((pair) => pair.map(({ processorMs }) => processorMs))),
  ]);
}

async function compareLaunches(project: Project, mains: string[]): Promise<string[][]> {
  async function measure(main: string): Promise<{ launchMs: number; memoryMb: number }> {
    const startedAt = performance.now();
    await using cmx = await launch(project, main);
    await cmx.search("new issue");
    const launchMs = performance.now() - startedAt;
    await cmx.value("sdk.db.queryUsers({ id: 1 })");
    await sleep(1_000);
    return { launchMs, memoryMb: proportionalSetMb(cmx.pid!) };
  }
  const pairs = [];
  for (let turn = 0; turn < LAUNCHES; turn++) pairs.push(await inTurn(turn, mains, measure));
  const times = pairs.map((pair) => pair.map(({ launchMs }) => launchMs));
  const sizes = pairs.map((pair) => pair.map(({ memoryMb }) => memoryMb));
  return [
    ["Launch to first search, warm cache", compared(times), "–"],
    ["Memory after a search and a query", compared(sizes, (size) => `${size.toFixed(0)} MB`), "–"],
  ];
}

export async function measureAgainstCommit(): Promise<void> {
  using checkout = folder();
  await mustRun("git", "archive", `--output=${checkout.path("tree.tar")}`, BASELINE);
  await mustRun("tar", "-xf", checkout.path("tree.tar"), "-C", checkout.dir);
  using project = projectWith({ domains: [GITHUB, WRITABLE_DB] }, { "shop.db": SHOP });
  const mains = [MAIN, checkout.path("main.ts")];
  printTable(`This tree against ${BASELINE}`, [
    ["Measure", "Result", "Processor time"],
    ...await compareWorkloads(project, mains),
    ...await compareLaunches(project, mains),
  ]);
}
