import { join } from "node:path";
import { statOf } from "../lib/files/disk.ts";
import { serve } from "../tests/support/client.ts";
import { GITHUB, printTable, SEARCH_SETS } from "./support.ts";
import queries from "./short_queries.json" with { type: "json" };

interface Labelled {
  query: string;
  gold: string[];
}

const TARGETS: Record<string, number> = {
  "restbench-spotify": 71,
  "toole-single": 64,
  "livemcp-tasks": 38,
  "seal-tools": 92,
};

export function routesIn(reply: string): string[] {
  return Array.from(reply.matchAll(/\[([A-Z]+ \/[^\]]*)\]/g), ([, route]) => route);
}

/** The share of each query's gold routes among the first five in the reply, averaged. */
async function recallAt5(source: string, labelled: Labelled[]): Promise<string> {
  await using cmx = await serve({
    domains: [{ ...GITHUB, name: source === GITHUB.source ? "gh" : "api", source }],
  });
  let total = 0;
  for (const { query, gold } of labelled) {
    const hits = routesIn(await cmx.search(query)).slice(0, 5);
    total += gold.filter((route) => hits.includes(route)).length / gold.length;
  }
  return (100 * total / labelled.length).toFixed(1);
}

export async function measureRecall(): Promise<void> {
  const rows: (string | number)[][] = [["Set", "Queries", "Recall@5", "Target"]];
  for (const [name, target] of Object.entries(TARGETS)) {
    if (!statOf(join(SEARCH_SETS, name))) {
      console.log(`Skipped ${name}: it is not in ${SEARCH_SETS} (set CMX_SEARCH_SETS).`);
      continue;
    }
    const labelled: Labelled[] = JSON.parse(Deno.readTextFileSync(join(SEARCH_SETS, name, "queries.json")));
    rows.push([
      name,
      labelled.length,
      await recallAt5(join(SEARCH_SETS, name, "openapi.json"), labelled),
      target,
    ]);
  }
  for (const [name, set] of [["first set", queries.first], ["second set", queries.second]] as const) {
    const labelled = Object.entries(set).map(([query, route]) => ({ query, gold: [route] }));
    rows.push([
      `GitHub, short queries, ${name}`,
      labelled.length,
      await recallAt5(GITHUB.source, labelled),
      80,
    ]);
  }
  printTable("Search recall", rows);
}
