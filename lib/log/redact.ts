/** Removes secrets and masked values from the text that this process writes about itself on stderr. */
import { unescape } from "node:querystring";
import { SECRET_NAME } from "../environment.ts";

type Redactor = (text: string) => string;

const REDACTED = "[REDACTED]";
/** A shorter value may occur in ordinary text by chance. */
const MIN_SECRET_CHARS = 8;
/** The user name goes too, because many hosts take a token in its place. Our own advice has "user:password". */
const USER_IN_URL = /(?<=:\/\/?)(?!user:password@host)[^\s/]*@/g;
const QUERY_PARAMETER = /(?<=[?&])([^\s=&?#]{1,100})=[^\s&#]+/g;
const QUOTED_VALUE = /(([\w-]{1,60})["']?\s?[:=]\s?["'`])[^"'`\n]{8,}/g;
/** Signed URLs and OAuth carry credentials under these names. */
const SIGNED_URL_NAME = /^(sig|code|auth|jwt|session|ticket)$|signature/i;

const redactors = new Set<Redactor>();

/** Has `redactor` applied to all text from now on, until the function that this returns is called. */
export function addRedactor(redactor: Redactor): () => void {
  redactors.add(redactor);
  return () => redactors.delete(redactor);
}

/** Keeps these values out of the log for as long as the process lasts. It is for secrets that no config names yet. */
export function redactAlways(values: string[]): void {
  const longEnough = values.filter(({ length }) => length >= MIN_SECRET_CHARS);
  addRedactor((text) => longEnough.reduce((rest, value) => rest.replaceAll(value, REDACTED), text));
}

/** Puts `marker` in place of the value of each URL query parameter in the text whose name passes the test. */
export function hideQueryValues(text: string, isHidden: (name: string) => boolean, marker: string): string {
  return text.replace(QUERY_PARAMETER, (parameter, name) => isHidden(name) ? `${name}=${marker}` : parameter);
}

/** Hides the value in code or JSON such as `"X-Api-Key": "…"`. */
export function hideQuotedSecrets(text: string): string {
  return text.replace(
    QUOTED_VALUE,
    (pair, before: string, name: string) => SECRET_NAME.test(name) ? before + REDACTED : pair,
  );
}

/** These rules need no config, so they also hold for commands that have none, and before it has been read. */
function redactLikelySecrets(text: string): string {
  const isCredential = (name: string): boolean => SECRET_NAME.test(name) || SIGNED_URL_NAME.test(name);
  let redacted = hideQueryValues(text.replace(USER_IN_URL, `${REDACTED}@`), isCredential, REDACTED);
  for (const [name, value] of Object.entries(Deno.env.toObject())) {
    const secret = value.trim();
    const isSecret = SECRET_NAME.test(name) && secret.length >= MIN_SECRET_CHARS;
    if (isSecret) redacted = redacted.replaceAll(secret, REDACTED);
  }
  return redacted;
}

function applyRedactors(text: string): string {
  let redacted = text;
  for (const redactor of redactors) redacted = redactor(redacted);
  return hideQuotedSecrets(redactLikelySecrets(redacted));
}

/** A URL can escape one value in many ways. Where unescaping the text uncovers one, the text stays unescaped. */
export function redact(text: string): string {
  let redacted = applyRedactors(text);
  for (const plus of ["+", " "]) {
    const unescaped = unescape(redacted.replaceAll("+", plus));
    if (unescaped === redacted) continue;
    const cleaned = applyRedactors(unescaped);
    if (cleaned !== unescaped) redacted = cleaned;
  }
  return redacted;
}
