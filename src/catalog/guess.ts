/** Guesses whether a tool writes, where neither its source nor the config says. `deno task bench guess` measures it. */
import { words } from "../../lib/words.ts";
import { DOING, GIVING, INQUIRIES, LEADING_WRITES, READS, SHELLS, WRITES, WRITES_WITH } from "./verbs.ts";

/** "unknown" is for no evidence either way. */
export type Guess = "read" | "write" | "unknown";

const JOINING = new Set(["and", "or", "then"]);
/** Words that may stand before a description's verb: "Use this tool to permanently delete…". */
const PREAMBLE =
  /^(this|the|an?|use|used|tool|function|method|endpoint|operation|api|action|call|to|will|can|you|lets?|allows?|helps?|for|users?|attempts?|try|tries|it|that|which|\w+ly)$/;
const WARNS = /\b(cannot be undone|can't be undone|irreversibl[ey]|(?<!non-?|not )destructive)\b/i;
const DESCRIPTION_WORDS = 30;

const lowerWords = (text: string): string[] => words(text).map((word) => word.toLowerCase());

/** What a word says where a verb is expected, given the words after it. */
function asVerb(word: string, rest: string[]): Guess {
  if (rest.slice(0, word === "check" ? 1 : 3).some((object) => WRITES_WITH.get(word)?.has(object))) {
    return "write";
  }
  if (DOING.has(word)) return rest.some((object) => INQUIRIES.has(object)) ? "read" : "write";
  if (WRITES.has(word) || LEADING_WRITES.has(word)) return "write";
  return READS.has(word) ? "read" : "unknown";
}

/** The parts between "and", "or" and "then". */
function clauses(all: string[]): string[][] {
  const found: string[][] = [[]];
  for (const word of all) {
    if (JOINING.has(word)) found.push([]);
    else found.at(-1)!.push(word);
  }
  return found;
}

function strongest(guesses: Guess[]): Guess {
  return (["write", "read"] as const).find((guess) => guesses.includes(guess)) ?? "unknown";
}

/** The first verb decides. A name may start with its service or its subject: `slack_post_message`. */
function fromClause(clause: string[]): Guess {
  const [first, ...rest] = clause;
  const leading = first === undefined ? "unknown" : asVerb(first, rest);
  if (leading !== "unknown") return leading;
  for (const [at, word] of rest.entries()) {
    const guess = LEADING_WRITES.has(word) ? "unknown" : asVerb(word, rest.slice(at + 1));
    if (guess !== "unknown") return guess;
  }
  return "unknown";
}

function fromName(name: string): Guess {
  const all = lowerWords(name);
  return all.length === 1 && SHELLS.has(all[0]) ? "write" : strongest(clauses(all).map(fromClause));
}

/** The forms that a verb may have had before it got its -s. */
function plainForms(word: string): string[] {
  return [word, word.replace(/s$/, ""), word.replace(/es$/, ""), word.replace(/ies$/, "y")];
}

function asVerbInSentence([word = "", ...rest]: string[]): Guess {
  const forms = plainForms(word);
  return forms.some((form) => GIVING.has(form)) ? "read" : strongest(forms.map((form) => asVerb(form, rest)));
}

/** Only the verb that opens the first sentence counts. */
function fromDescription(description: string): Guess {
  const [sentence] = description.trim().slice(0, 400).split(/[.!?](?:\s|$)|\n\s*\n/, 1);
  const all = lowerWords(sentence).slice(0, DESCRIPTION_WORDS);
  const start = all.findIndex((word) => !PREAMBLE.test(word) || WRITES.has(word));
  return asVerbInSentence(all.slice(Math.max(start, 0)));
}

export function guessAccess({ name, description }: { name: string; description: string }): Guess {
  const byName = fromName(name);
  if (byName === "write") return byName;
  if (byName === "unknown" && WARNS.test(description)) return "write";
  return strongest([byName, fromDescription(description)]);
}
