/** Decides what a script may see of a call's result or failure. It sees no secret and no masked value. */
import { CodedError, type ErrorDetails } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import { clip } from "../../lib/text.ts";
import type { Masks } from "./masks.ts";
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

/** Gives the start of an error's body, to follow its message. */
function previewOf(body: unknown): string {
  if (!body) return "";
  const text = typeof body === "string" ? body.replace(/\s+/g, " ") : JSON.stringify(body);
  return `: ${clip(text, BODY_PREVIEW_CHARS)}`;
}

export class Disclosure {
  constructor(readonly secrets: Secrets, readonly masks: Masks | undefined, readonly user = "") {}

  json(value: unknown, mask?: string[]): string {
    return this.secrets.toJson(this.masks ? this.masks.conceal(value, this.user, mask) : value);
  }

  text(raw: string): string {
    return this.secrets.redactText(this.masks?.concealText(raw, this.user) ?? raw);
  }

  /** Gives a script's arguments with the real value in place of each placeholder. */
  restore(args: JsonObject): JsonObject {
    return this.masks ? this.masks.restore(args, this.user) as JsonObject : args;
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
    return value === undefined ? undefined : JSON.parse(this.json(value, mask));
  }
}
