/** Guesses whether a tool writes, where neither its source nor the config says. `deno task bench guess` measures it. */
import { words } from "../../lib/words.ts";
import {
  DOING,
  FACTS,
  GIVING,
  GLUED,
  INQUIRIES,
  LEADING_WRITES,
  READS,
  SHELLS,
  TOPICS,
  WRITES,
  WRITES_WITH,
} from "./verbs.ts";

/** "unknown" means that there is no evidence either way. */
export type Guess = "read" | "write" | "unknown";

const JOINING = new Set(["and", "or", "then"]);
/** These words may stand before a description's verb, as in "Use this tool to permanently delete…". */
const PREAMBLE =
  /^(this|the|an?|use|used|tool|function|method|endpoint|operation|api|action|call|to|will|can|you|lets?|allows?|helps?|for|users?|attempts?|try|tries|it|that|which|bulk|batch|\w+ly)$/;
const WARNS = /\b(cannot be undone|can't be undone|irreversibl[ey]|(?<!non-?|not )destructive)\b/i;
const DESCRIPTION_WORDS = 30;

const lowerWords = (text: string): string[] => words(text).map((word) => word.toLowerCase());

/** "maybe" means that a word suggests a write but could also be a noun, so other evidence outweighs it. */
type Evidence = Guess | "maybe";

/** Tells whether a word is a write verb, or one that repeats or undoes a write, such as `redeliver` or `unschedule`. */
function isWrite(word: string): boolean {
  const stem = /^(?:re|un)(.{4,})/.exec(word)?.[1] ?? "";
  return WRITES.has(word) || GLUED.test(word) || WRITES.has(stem) ||
    LEADING_WRITES.has(stem) && !READS.has(word);
}

/** Judges a word that stands where a verb is expected, given the words after it. */
function asVerb(word: string, rest: string[]): Evidence {
  const objects = rest.slice(0, READS.has(word) ? 1 : 3);
  if (isWrite(word) || objects.some((object) => WRITES_WITH.get(word)?.has(object))) return "write";
  if (DOING.has(word)) {
    return rest.some((object) => INQUIRIES.has(object) || object === "get") ? "read" : "write";
  }
  if (LEADING_WRITES.has(word)) return "maybe";
  return READS.has(word) ? "read" : "unknown";
}

/** Splits a list of words at "and", "or" and "then". */
function clauses(all: string[]): string[][] {
  const found: string[][] = [[]];
  for (const word of all) {
    if (JOINING.has(word)) found.push([]);
    else found.at(-1)!.push(word);
  }
  return found;
}

function strongest(all: Evidence[]): Evidence {
  return (["write", "maybe", "read"] as const).find((each) => all.includes(each)) ?? "unknown";
}

/** The first verb decides. It need not be the first word, as `slack_post_message` and `issueGet` show. */
function fromClause(clause: string[]): Evidence {
  if (clause.length === 2 && TOPICS.has(clause[0]) && FACTS.has(clause[1])) return "unknown";
  const found = clause.map((word, at) => asVerb(word, clause.slice(at + 1)));
  const verb = found.findIndex((each) => each === "read" || each === "write");
  // "List" and "search" are nouns too, as in `shareList`. "Get" never is.
  const startsWithNoun = found[verb] === "write" || clause[verb] === "get";
  if (found[0] === "maybe" && !startsWithNoun) return "maybe";
  return found[verb] ?? "unknown";
}

function fromName(name: string): Evidence {
  const all = lowerWords(name);
  return all.length === 1 && SHELLS.has(all[0]) ? "write" : strongest(clauses(all).map(fromClause));
}

/** Lists the forms that a verb may have had before it got its -s. */
function plainForms(word: string): string[] {
  return [word, word.replace(/s$/, ""), word.replace(/es$/, ""), word.replace(/ies$/, "y")];
}

/**
 * Judges a description by the verb that opens its first sentence. The answer is "gives" for a verb such as "Returns",
 * which the description of a write may use too.
 */
function fromDescription(description: string): Evidence | "gives" {
  const [sentence] = description.trim().slice(0, 400).split(/[.!?](?:\s|$)|\n\s*\n/, 1);
  const all = lowerWords(sentence).slice(0, DESCRIPTION_WORDS);
  const start = all.findIndex((word) => !PREAMBLE.test(word) || WRITES.has(word));
  const [verb = "", ...rest] = all.slice(Math.max(start, 0));
  const forms = plainForms(verb);
  return forms.some((form) => GIVING.has(form))
    ? "gives"
    : strongest(forms.map((form) => asVerb(form, rest)));
}

export function guessAccess({ name, description }: { name: string; description: string }): Guess {
  const byName = fromName(name);
  if (byName === "write") return "write";
  const byDescription = fromDescription(description);
  if (byName === "maybe") return byDescription === "read" ? "read" : "write";
  if (byName === "read") return byDescription === "write" ? "write" : "read";
  if (byDescription === "maybe" || WARNS.test(description)) return "write";
  return byDescription === "gives" ? "read" : byDescription;
}
