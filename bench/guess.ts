/** How often the guess of read or write is wrong, on tools whose truth is known. */
import { join } from "node:path";
import { statOf } from "../lib/files/disk.ts";
import { objectOf, stringOf } from "../lib/json.ts";
import { guessAccess } from "../src/catalog/guess.ts";
import { GITHUB_SPEC, printTable, SEARCH_SETS } from "./support.ts";
import labels from "./write_labels.json" with { type: "json" };

export interface Known {
  name: string;
  description: string;
  writes: boolean;
}

/** A spec's operations. Without `writes`, each is judged by its HTTP method. */
export function operationsIn(file: string, writes?: string[]): Known[] {
  const items = Object.values(objectOf(JSON.parse(Deno.readTextFileSync(file)).paths));
  return items.flatMap((item) => Object.entries(objectOf(item))).flatMap(([method, operation]) => {
    const { operationId, summary, description } = objectOf(operation);
    const name = stringOf(operationId);
    if (!name || !/^(get|post|put|patch|delete)$/.test(method)) return [];
    return {
      name,
      description: stringOf(summary) || stringOf(description),
      writes: writes?.includes(name) ?? method !== "get",
    };
  });
}

/** The number of writes, and the share let through; then the number of reads, and the share refused. */
export function errorRates(tools: Known[]): string[] {
  const guesses = (writes: boolean): string[] =>
    tools.filter((tool) => tool.writes === writes).map(guessAccess);
  const share = (all: string[], wrong: string[]): string =>
    `${(100 * all.filter((each) => wrong.includes(each)).length / all.length).toFixed(1)}%`;
  const [writes, reads] = [guesses(true), guesses(false)];
  return [
    `${writes.length} / ${reads.length}`,
    share(writes, ["read", "unknown"]),
    share(reads, ["write"]),
    share(writes, ["read"]),
    share(reads, ["write", "unknown"]),
  ];
}

export function measureGuess(): Promise<void> {
  const sets: [string, string, string[]?][] = [
    ["LiveMCPBench", join(SEARCH_SETS, "livemcp-tasks/openapi.json"), labels.writes],
    ["GitHub", GITHUB_SPEC],
    ["Spotify", join(SEARCH_SETS, "restbench-spotify/openapi.json")],
  ];
  const rows = [[
    "Tools",
    "Writes / reads",
    "Writes let through",
    "Reads refused",
    "Strict: let through",
    "Strict: refused",
  ]];
  for (const [name, file, writes] of sets) {
    if (statOf(file)) rows.push([name, ...errorRates(operationsIn(file, writes))]);
    else console.log(`Skipped ${name}: ${file} is not there (set CMX_SEARCH_SETS).`);
  }
  return Promise.resolve(printTable("Guessing read or write", rows));
}
