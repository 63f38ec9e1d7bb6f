import { deepEqual } from "../support/assert.ts";
import { globSync } from "../../deps/tinyglobby.ts";
import { ROOT } from "../support/project.ts";
import { CLAIMS, NOT_CLAIMS } from "./security_claims.ts";

/** Gives the sentences of a page as plain text. A row of a table starts with its first cell. */
function sentencesOf(page) {
  const prose = page.replace(/^```[^]*?^```/gm, "").replace(/^\|.*\n\| -.*/gm, "");
  const lines = prose.split("\n").filter((line) => line && !line.startsWith("#"));
  return lines.flatMap((line) => {
    const plain = line.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1").replace(/\*\*|^- |^\d\. /g, "");
    const [, subject, text = plain] = /^\| (.*?) +\| (.*?) +\|$/.exec(plain) ?? [];
    return text.split(/(?<=\.) (?=[A-Z`])/).map((sentence) => subject ? `${subject}: ${sentence}` : sentence);
  });
}

const SENTENCES = sentencesOf(Deno.readTextFileSync(`${ROOT}docs/security.md`));
const STARTS = [...Object.keys(CLAIMS), ...NOT_CLAIMS];

Deno.test("each sentence of docs/security.md is listed in security_claims.ts", () => {
  deepEqual(SENTENCES.filter((sentence) => !STARTS.some((start) => sentence.startsWith(start))), []);
});

Deno.test("each entry there stands for one sentence", () => {
  const countOf = (start) => SENTENCES.filter((sentence) => sentence.startsWith(start)).length;
  deepEqual(STARTS.filter((start) => countOf(start) !== 1), []);
});

Deno.test("each test that it names exists", () => {
  const files = globSync("tests/**/*.ts", { cwd: ROOT, absolute: true, ignore: "tests/project/**" });
  const source = files.map((file) => Deno.readTextFileSync(file)).join("\n");
  const names = new Set(Object.values(CLAIMS).flat());
  deepEqual([...names].filter((name) => !source.includes(name)), []);
});
