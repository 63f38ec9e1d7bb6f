/**
 * Keeps the text "[REDACTED]" from being written over the secret that it stands for. A script may also have that text
 * for reasons of its own, so a call is refused only if its marker can be traced to one of ours.
 */
import { LRUCache } from "../../deps/lru_cache.ts";
import { REDACTED } from "./redactor.ts";

/** These are the marker as it stands in a URL, and at each of the three places that it can have in base64. */
const ENCODED = ["%5BREDACTED%5D", "W1JFREFDVEVE", "UkVEQUNURURd", "SRURBQ1RFRF"];
/** The words beside an encoded marker cannot be read, so it is taken to stand wherever any of ours has stood. */
const ENCODED_CONTEXT = "encoded";
const CONTEXT_CHARS = 60;
const MAX_MARKERS_READ = 1_000;
const MAX_CONTEXTS = 50_000;
const WITH_OR_WITHOUT_BRACKETS = /\[REDACTED\]|REDACTED|\[redacted\]/;
const WORD = /[\p{L}\p{N}]+/gu;
const ESCAPED_SPACE = /\\+[nrt]/g;

/** Tells whether JSON text has the marker, plain or encoded. */
export function hasMarker(json: string): boolean {
  return json.includes(REDACTED) || ENCODED.some((form) => json.includes(form));
}

/** Tells whether JSON text has what is left of the marker after a change of case, or after YAML has taken it for a list. */
export function hasAlteredMarker(json: string): boolean {
  return json.includes("REDACTED") || json.includes(REDACTED.toLowerCase());
}

function wordsIn(json: string): string[] {
  return json.replace(ESCAPED_SPACE, " ").toLowerCase().match(WORD) ?? [];
}

/** A marker's contexts are the word before it and the word after it. They survive most edits and changes of format. */
function contextsIn(json: string): string[] {
  const contexts: string[] = [];
  const parts = json.split(WITH_OR_WITHOUT_BRACKETS, MAX_MARKERS_READ + 1);
  for (let at = 1; at < parts.length; at++) {
    const before = wordsIn(parts[at - 1].slice(-CONTEXT_CHARS)).at(-1);
    const [after] = wordsIn(parts[at].slice(0, CONTEXT_CHARS));
    if (before) contexts.push(`after ${before}`);
    if (after) contexts.push(`before ${after}`);
    if (parts[at - 1].endsWith('"') && parts[at].startsWith('"')) contexts.push("alone");
  }
  return contexts;
}

/** Remembers where each user's results have had a secret replaced, since a later run may write such a result back. */
export class Markers {
  /** With `max`, the cache would allocate all its entries at once. */
  readonly #contexts = new LRUCache<string, true>({ maxSize: MAX_CONTEXTS, sizeCalculation: () => 1 });

  remember(redactedJson: string, user: string): void {
    for (const context of [...contextsIn(redactedJson), ENCODED_CONTEXT]) {
      this.#contexts.set(JSON.stringify([user, context]), true);
    }
  }

  /** Tells whether a marker in this JSON text stands where one of ours stood for this user. */
  recognises(json: string, user: string): boolean {
    const encoded = ENCODED.some((form) => json.includes(form)) ? [ENCODED_CONTEXT] : [];
    return [...contextsIn(json), ...encoded].some((context) =>
      this.#contexts.has(JSON.stringify([user, context]))
    );
  }
}
