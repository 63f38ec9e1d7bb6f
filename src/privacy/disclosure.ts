/** Decides what a script may see of a call's result or failure. It sees no secret and no masked value. */
import { CodedError, type ErrorDetails } from "../../lib/errors.ts";
import { type JsonObject, mapLeaves } from "../../lib/json.ts";
import { clip } from "../../lib/text.ts";
import type { Tool } from "../adapter.ts";
import type { Markers } from "./markers.ts";
import { isShortNumber, type Masks } from "./masks.ts";
import type { Redactor } from "./redactor.ts";
import type { Secrets } from "./secrets.ts";

export interface FailedCall {
  method: string;
  write: boolean;
  /** Whether it got as far as its source. */
  sent: boolean;
  /** The domain's masked fields. */
  mask?: string[];
}

const MAX_MESSAGE_CHARS = 1_500;
const MAX_REQUEST_CHARS = 300;
const BODY_PREVIEW_CHARS = 500;
const IN_DOUBT = "The write may or may not have taken effect; check before repeating it.";
const NEEDS_ESCAPING = /["',\\\n]/;
const SECRET_REDACTED =
  "Part of its result equals a secret, and is [REDACTED]. Comparisons with that part are wrong.";
const MASKED_BY_CHANCE =
  "Something outside the masked fields equals a masked value that was sent earlier, so it is a placeholder too. Comparisons and arithmetic with it are wrong.";
const RESTORED_UNESCAPED =
  "A placeholder inside longer text stood for a value with a quote, comma, backslash or line break, which was put there unescaped. For JSON, CSV or SQL, pass the placeholder as a value of its own.";

/** Gives the start of an error's body, to follow its message. */
function previewOf(body: unknown): string {
  if (!body) return "";
  const text = typeof body === "string" ? body.replace(/\s+/g, " ") : JSON.stringify(body);
  return `: ${clip(text, BODY_PREVIEW_CHARS)}`;
}

/** What the server remembers of the values that it has hidden from scripts. It outlasts a reload. */
export interface Hidden {
  secrets: Secrets;
  masks: Masks;
  markers: Markers;
}

/** One run has one of these. Without `http.auth`, its user is "". */
export class Disclosure {
  readonly #secrets: Secrets;
  readonly #masks: Masks;
  readonly #markers: Markers;
  readonly #user: string;
  readonly #hasMasks: boolean;
  /** That these masked values come back is expected, and needs no note. */
  readonly #sentByRun = new Set<unknown>();
  #hasRedactedResult = false;

  constructor({ secrets, masks, markers }: Hidden, { user, hasMasks }: { user: string; hasMasks: boolean }) {
    this.#secrets = secrets;
    this.#masks = masks;
    this.#markers = markers;
    this.#user = user;
    this.#hasMasks = hasMasks;
  }

  /** Gives a call's result as the JSON text that the script may see. */
  result(value: unknown, mask: string[] | undefined, note: (text: string) => void): string {
    const masked = this.#withFieldsMasked(value, mask);
    const redacted = this.#redactor.json(masked);
    const shown = this.#withSentMasked(redacted, note);
    if (redacted === masked) return shown;
    this.#hasRedactedResult = true;
    this.#markers.remember(shown, this.#user);
    note(SECRET_REDACTED);
    return shown;
  }

  /** Secrets go first. A masked value can occur inside a secret, which would then no longer be recognised. */
  text(raw: string): string {
    const redacted = this.#redactor.message(raw);
    return this.#hasMasks ? this.#masks.concealSent(redacted, this.#user) : redacted;
  }

  hasSecret(text: string): boolean {
    return this.#redactor.text(text) !== text;
  }

  /** A person may see masked values, but no secret. */
  forPerson<T>(value: T): T {
    return JSON.parse(this.#redactor.json(JSON.stringify(value)));
  }

  /** Has these values, which a domain's source has handed to this user, redacted from now on. */
  conceal(domain: string, secrets: string[]): void {
    this.#secrets.holdFor(this.#user, domain, secrets);
  }

  /**
   * Gives a script's arguments with the real value in place of each placeholder. The model may have placeholders from
   * before a reload removed the masks.
   */
  restore(args: JsonObject, tool: Pick<Tool, "escaperFor">, note: (text: string) => void): JsonObject {
    const mayHavePlaceholders = this.#hasMasks || this.#masks.hasBeenUsed;
    if (!mayHavePlaceholders) return args;
    const restoreIn = (value: unknown, escape?: (text: string) => string): unknown =>
      this.#masks.restore(value, this.#user, {
        escape,
        onRestored: (restored, place) => {
          this.#sentByRun.add(restored);
          if (!escape && place === "in text" && NEEDS_ESCAPING.test(String(restored))) {
            note(RESTORED_UNESCAPED);
          }
        },
      });
    const entries = Object.entries(args)
      .map(([name, value]) => [restoreIn(name), restoreIn(value, tool.escaperFor?.(name, args))]);
    return Object.fromEntries(entries);
  }

  /** Tells whether a "[REDACTED]" in these arguments, which are JSON text, may be one that stands for a secret. */
  mayHaveOurMarker(json: string): boolean {
    return this.#hasRedactedResult || this.#markers.recognises(json, this.#user);
  }

  /** Text is cut only after it is redacted, or half a secret could get through. */
  error(error: CodedError, call: FailedCall): CodedError {
    const { unsure, ...details } = error.details;
    const body = this.#value(details.body, call.mask);
    const headers = this.#value(details.headers, call.mask) as ErrorDetails["headers"];
    const request = details.request && clip(this.text(details.request), MAX_REQUEST_CHARS);
    const reason = clip(this.text(error.message), MAX_MESSAGE_CHARS);
    const message = [call.sent && `"${call.method}" failed`, request, reason].filter(Boolean).join(": ");
    const inDoubt = unsure && call.write;
    const advice = [inDoubt && IN_DOUBT, details.hint && this.text(details.hint)].filter(Boolean);
    return new CodedError(error.code, message + previewOf(body), {
      ...details,
      body,
      headers,
      request,
      hint: advice.join(" ") || undefined,
      retryable: !inDoubt && details.retryable === true,
      cause: error.cause,
    });
  }

  #value(value: unknown, mask: string[] | undefined): unknown {
    if (value === undefined) return undefined;
    const redactor = this.#redactor;
    const redacted = JSON.parse(redactor.json(this.#withFieldsMasked(value, mask)));
    const unwrapped = mapLeaves(redacted, (leaf) => typeof leaf === "string" ? redactor.message(leaf) : leaf);
    return JSON.parse(this.#withSentMasked(JSON.stringify(unwrapped)));
  }

  #withFieldsMasked(value: unknown, mask: string[] | undefined): string {
    return JSON.stringify(this.#masks.concealFields(value, this.#user, mask)) ?? "null";
  }

  #withSentMasked(json: string, note?: (text: string) => void): string {
    if (!this.#hasMasks || !this.#masks.hasSentValues) return json;
    let mayBeChance = false;
    const masked = this.#masks.concealSent(JSON.parse(json), this.#user, ({ sent, isInsideWord }) => {
      mayBeChance ||= isInsideWord || !this.#sentByRun.has(sent) || isShortNumber(sent!);
    });
    if (mayBeChance) note?.(MASKED_BY_CHANCE);
    return JSON.stringify(masked);
  }

  get #redactor(): Redactor {
    return this.#secrets.redactorFor(this.#user);
  }
}
