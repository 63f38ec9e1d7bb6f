import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { processTree } from "../tests/support/processes.ts";
import { ROOT } from "../tests/support/project.ts";
import queries from "./short_queries.json" with { type: "json" };
import "npm:@octokit/openapi@24.0.0/package.json" with { type: "json" };

export const GITHUB_SPEC: string = fileURLToPath(
  new URL("generated/api.github.com.json", import.meta.resolve("npm:@octokit/openapi@24.0.0/package.json")),
);

/** Each folder there has an openapi.json and a queries.json. They are others' data, so not part of this project. */
export const SEARCH_SETS: string = Deno.env.get("CMX_SEARCH_SETS") ?? join(ROOT, "bench/search-sets");

/** Nothing listens there: the benchmarks search these APIs, and call only their own stand-ins. */
export const NOWHERE = "http://127.0.0.1:9";

export const GITHUB = {
  name: "gh",
  adapter: "openapi",
  source: GITHUB_SPEC,
  baseUrl: NOWHERE,
  auth: { scope: "readwrite" },
};

export const SHORT_QUERIES: string[] = Object.keys({ ...queries.first, ...queries.second });

/** Gives the memory of a process and its children. Pages that processes share are divided among them. */
export function proportionalSetMb(root: number): number {
  const rollups = processTree(root).map(({ pid }) => Deno.readTextFileSync(`/proc/${pid}/smaps_rollup`));
  return rollups.reduce((sum, text) => sum + Number(/^Pss:\s*(\d+)/m.exec(text)![1]), 0) / 1024;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

export async function elapsedMs(task: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await task();
  return performance.now() - start;
}

/** The median time of each task. They take turns, so that a noisy moment falls on all of them. */
export async function medians(
  rounds: number,
  ...tasks: ((round: number) => Promise<unknown>)[]
): Promise<number[]> {
  const times = tasks.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, task] of tasks.entries()) times[index].push(await elapsedMs(() => task(round)));
  }
  return times.map(median);
}

export function printTable(title: string, [head, ...rows]: (string | number)[][]): void {
  const lines = [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n## ${title}\n\n${lines.join("\n")}`);
}

export const ms = (value: number): string => `${value.toFixed(value < 10 ? 2 : 0)} ms`;
export const ratio = (value: number, base: number): string =>
  `${(value / base).toFixed(1)}× (${ms(value)} / ${ms(base)})`;
