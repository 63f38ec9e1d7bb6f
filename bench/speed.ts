import { sleep } from "../lib/async.ts";
import { OWN_PROCESS, serve } from "../tests/support/client.ts";
import { Client, StdioClientTransport } from "../tests/support/deps.ts";
import { processTree } from "../tests/support/processes.ts";
import { SHOP, WRITABLE_DB } from "../tests/support/project.ts";
import { EVERYTHING } from "../tests/support/sources.ts";
import { elapsedMs, GITHUB, medians, ms, printTable, ratio, SHORT_QUERIES } from "./support.ts";

type Server = Awaited<ReturnType<typeof serve>>;

const FILES = { "shop.db": SHOP };
const CALLS = 200;
const configOf = (isolation: string, ...more: unknown[]): object => ({
  domains: [GITHUB, WRITABLE_DB, ...more],
  executor: { isolation },
});

/** A time and a ping of the same server, taken in alternating blocks because the machine's speed drifts. */
async function againstPing(cmx: Server, block: () => Promise<number>, blocks = 9): Promise<string> {
  const pairs: number[][] = [];
  for (let count = 0; count < blocks; count++) {
    pairs.push([
      await block(),
      ...await medians(300, () => cmx.client.ping()),
    ]);
  }
  const [time, ping] = pairs.sort(([a, b], [c, d]) => a / b - c / d)[Math.floor(blocks / 2)];
  return ratio(time, ping);
}

const searches = (cmx: Server) => async (): Promise<number> =>
  (await medians(SHORT_QUERIES.length, (round) => cmx.search(SHORT_QUERIES[round])))[0];
const emptyRuns = (cmx: Server, rounds: number) => async (): Promise<number> =>
  (await medians(rounds, () => cmx.value("return 1")))[0];

async function latencies(isolation: string): Promise<string[]> {
  await using cmx = await serve(configOf(isolation), FILES, OWN_PROCESS);
  const rounds = isolation === "context" ? 100 : 5;
  await cmx.search("ready");
  await medians(3_000, () => cmx.client.ping());
  const unseen = await againstPing(cmx, searches(cmx), 1);
  const loop =
    `const start = Date.now(); for (let i = 0; i < ${CALLS}; i++) await sdk.db.queryUsers({ id: 1 }); Date.now() - start`;
  const figures = [
    await againstPing(cmx, emptyRuns(cmx, rounds)),
    await againstPing(cmx, async () => await cmx.value(loop) / CALLS, 21),
    await againstPing(cmx, searches(cmx)),
    unseen,
  ];
  const lanes = (): Promise<unknown> => Promise.all(Array.from({ length: 4 }, emptyRuns(cmx, 5 * rounds)));
  figures.push(`${(20 * rounds / await elapsedMs(lanes) * 1000).toFixed(0)} a second`);

  const script = (call: string) => (): Promise<unknown> =>
    cmx.value(`if (Date.now() < 0) { ${`await sdk.gh.${call};`.repeat(10)} }`);
  const [checked, unchecked] = await medians(
    rounds,
    script("issuesCreate({ owner: 'a', repo: 'b', title: 'c' })"),
    script("issuesGet({ owner: 'a', repo: 'b', issue_number: 1 })"),
  );
  return [...figures, isolation === "context" ? ms(checked - unchecked) : "–"];
}

async function bridged(isolation: string): Promise<string[]> {
  await using cmx = await serve(
    configOf(isolation, { name: "m", adapter: "mcp-bridge", source: EVERYTHING }),
    FILES,
    OWN_PROCESS,
  );
  const direct = new Client({ name: "bench", version: "1" });
  await direct.connect(new StdioClientTransport({ ...EVERYTHING, stderr: "ignore" }));
  const tasks = [
    () => cmx.value("for (let i = 0; i < 50; i++) await sdk.m.echo({ message: 'hi' })"),
    async () => {
      for (let call = 0; call < 50; call++) {
        await direct.callTool({
          name: "echo",
          arguments: { message: "hi" },
        });
      }
    },
  ];
  tasks.push(() =>
    cmx.value("await Promise.all(Array.from({ length: 50 }, () => sdk.m.echo({ message: 'hi' }))); 0")
  );
  await medians(10, ...tasks);
  const [through, alone, together] = await medians(21, ...tasks);
  await direct.close();
  return [ratio(through, alone), ratio(together, alone)];
}

async function memory(isolation: string): Promise<string[]> {
  await using cmx = await serve(
    { ...configOf(isolation), executor: { isolation, timeout: 1000 } },
    FILES,
    OWN_PROCESS,
  );
  // Spare children are let go after ten seconds.
  const idleMb = async (): Promise<string> => {
    await sleep(12_000);
    return `${(processTree(cmx.pid!).reduce((sum, { rssKb }) => sum + rssKb, 0) / 1024).toFixed(0)} MB`;
  };
  await cmx.search("new issue");
  await cmx.value("return 1");
  const figures = [await idleMb()];
  const failures = [
    "while (true);",
    "const all = []; while (true) all.push(new Uint8Array(1e7).fill(1))",
    "setInterval(() => {}, 1); sdk.db.queryUsers(); null.x",
  ];
  const runs = isolation === "context" ? 10_000 : 200;
  for (let count = 1; count <= runs; count++) {
    await cmx.execute(count % 100 ? "sdk.db.queryUsers({ id: 1 })" : failures[count / 100 % failures.length]);
    if (count % (runs / 2) === 0) figures.push(await idleMb());
  }
  return [figures[0], `${figures[1]}, ${figures[2]} (${runs} runs)`];
}

/** The same spec under ten names is ten times the catalog. */
async function scaling(): Promise<void> {
  const rows = [["Methods", "Search", "`return 1`"]];
  for (const copies of [1, 10]) {
    await using cmx = await serve(
      {
        domains: Array.from({ length: copies }, (_, copy) => ({ ...GITHUB, name: `gh${copy}` })),
      },
      {},
      OWN_PROCESS,
    );
    await cmx.search("", { domain: `gh${copies - 1}` });
    rows.push([
      String(1234 * copies),
      await againstPing(cmx, searches(cmx)),
      await againstPing(cmx, emptyRuns(cmx, 100)),
    ]);
  }
  printTable("Catalog size, against a ping", rows);
}

async function bothModes(
  title: string,
  rows: string[][],
  measure: (isolation: string) => Promise<string[]>,
): Promise<void> {
  const [context, process] = [await measure("context"), await measure("process")];
  printTable(title, [
    ["Measure", "Target", "context", "process"],
    ...rows.map((row, at) => [...row, context[at], process[at]]),
  ]);
}

export async function measureSpeed(): Promise<void> {
  await bothModes(
    "Speed",
    [
      ["Warm `return 1`, against a ping", "≤ 12×"],
      ["One sdk call in a script (row by key), against a ping", "≤ 4×"],
      ["Search, against a ping", "≤ 10×"],
      ["Search, each query's first time on a new server", "–"],
      ["Sustained runs, four at a time", "≥ 400 a second"],
      ["Added by checking ten writes", "≤ 50 ms"],
      ["50 bridged calls in a loop, against 50 direct in a loop", "≤ 1.5×"],
      ["The same with `Promise.all` in the script", "≤ 1.5×"],
    ],
    async (
      isolation,
    ) => [...await latencies(isolation), ...await bridged(isolation)],
  );
  await scaling();
}

export async function measureMemory(): Promise<void> {
  await bothModes("Memory: the sum of every process's resident set", [["Idle", "≤ 300 MB"], [
    "Idle after half and all of the runs, 1% failing badly",
    "flat",
  ]], memory);
}
