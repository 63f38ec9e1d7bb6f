/** `deno task bench [part…]`. docs/performance.md has the method and the figures. */
import { measureAgainstCommit } from "./compare.ts";
import { measureDatabases } from "./databases.ts";
import { measureGit } from "./git.ts";
import { measureGuess } from "./guess.ts";
import { measureRecall } from "./recall.ts";
import { measureScale } from "./scale.ts";
import { measureScripts } from "./scripts.ts";
import { measureMemory, measureSpeed } from "./speed.ts";
import { measureStart } from "./start.ts";
import { measureTokens } from "./tokens.ts";

const PARTS: Record<string, () => Promise<void>> = {
  start: measureStart,
  scale: measureScale,
  speed: measureSpeed,
  compare: measureAgainstCommit,
  memory: measureMemory,
  recall: measureRecall,
  tokens: measureTokens,
  guess: measureGuess,
  databases: measureDatabases,
  scripts: measureScripts,
  git: measureGit,
};

const wanted = Deno.args.length ? Deno.args : Object.keys(PARTS);
if (wanted.some((name) => !Object.hasOwn(PARTS, name))) {
  console.error(`Usage: deno task bench [${Object.keys(PARTS).join("] [")}]`);
  Deno.exit(2);
}
console.log(`Deno ${Deno.version.deno}, ${Deno.build.target}, ${navigator.hardwareConcurrency} cores`);
for (const name of wanted) await PARTS[name]();
