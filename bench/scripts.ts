/** What libraries and Python cost a run. */
import { sleep } from "../lib/async.ts";
import { connect, OWN_PROCESS } from "../tests/support/client.ts";
import { processTree } from "../tests/support/processes.ts";
import { DB, projectWith, SHOP } from "../tests/support/project.ts";
import { elapsedMs, median, medians, printTable, ratio } from "./support.ts";

const LIBRARIES = ["lodash", "date-fns", "papaparse", "mathjs", "jstat", "uuid", "validator", "yaml"];
/** Long enough for a spare interpreter to be restored. */
const SPARE_MS = 800;

async function libraries(): Promise<void> {
  using project = projectWith({});
  await using cmx = await connect(project, OWN_PROCESS);
  await medians(200, () => cmx.value("1"));
  const rows = [["Library", "First use, once downloaded", "Later, against a run with none"]];
  for (const name of LIBRARIES) {
    const use = (): Promise<unknown> => cmx.value(`require("${name}"); 1`);
    const first = await elapsedMs(use);
    const [later] = await medians(15, use);
    rows.push([name, `${first.toFixed(0)} ms`, ratio(later, (await medians(50, () => cmx.value("1")))[0])]);
  }
  printTable("Libraries", rows);
}

async function python(): Promise<void> {
  using project = projectWith({ domains: [DB], executor: { languages: ["typescript", "python"] } }, {
    "shop.db": SHOP,
  });
  const options = { env: { CMX_CACHE_DIR: project.path("cache") } };
  const launch = async (): Promise<string> => {
    const start = performance.now();
    await using cmx = await connect(project, { ...OWN_PROCESS, ...options });
    await cmx.in("python").value("1 + 1");
    return `${((performance.now() - start) / 1000).toFixed(1)} s`;
  };
  const launches = [await launch(), await launch()];
  await using cmx = await connect(project, { ...OWN_PROCESS, ...options });
  const py = cmx.in("python");
  const times: number[][] = [[], []];
  for (let round = 0; round < 15; round++) {
    for (const [side, client] of [py, cmx].entries()) {
      await sleep(SPARE_MS);
      times[side].push(await elapsedMs(() => client.value("1 + 1")));
    }
  }
  const [backToBack] = await medians(40, () => py.value("1 + 1"));
  const call = await py.value(
    "import time\nfor _ in range(1500): await sdk.db.queryUsers(id=1)\nstart = time.time()\nfor _ in range(500): await sdk.db.queryUsers(id=1)\n(time.time() - start) * 2",
  );
  await sleep(SPARE_MS);
  const resident = Math.max(...processTree(cmx.pid!).map(({ rssKb }) => rssKb)) / 1024;
  printTable("Python", [
    ["Measure", "Result"],
    ["Launch to the first result: with an empty cache, and after that", launches.join(", ")],
    ["`1 + 1` with a spare ready, against TypeScript (≤ 20×)", ratio(median(times[0]), median(times[1]))],
    ["`1 + 1`, one after another", `${backToBack.toFixed(0)} ms each`],
    ["One sdk call (row by key)", `${call.toFixed(2)} ms`],
    ["Resident memory of its process, after those runs", `${resident.toFixed(0)} MB`],
  ]);
}

export async function measureScripts(): Promise<void> {
  await libraries();
  await python();
}
