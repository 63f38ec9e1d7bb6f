/** Refuses a request that would take long to write, before any of it is written. */
import { CodedError } from "../../../lib/errors.ts";

/** The HTTP client cannot send a longer URL. */
const MAX_URL_CHARS = 65_534;
const MAX_VALUES = 100_000;

interface FieldLimits {
  what: string;
  maxChars: number;
  /** Whether only the names count, and not the values' own text. */
  onlyNames: boolean;
}

export const PARAMETERS: FieldLimits = {
  what: "the path, query and headers",
  maxChars: 2 ** 21,
  onlyNames: false,
};
export const FORM: FieldLimits = { what: "a form", maxChars: 2 ** 22, onlyNames: true };

function tooLarge(message: string): CodedError {
  return new CodedError("LIMIT_EXCEEDED", message, { hint: "Nothing was sent. Send less in each call." });
}

/**
 * Throws if these fields are too many or too long. Each value counts with its whole name, as in `a[b][0]=c`, because a
 * long name is repeated for every item under it.
 */
export function checkFields(
  fields: Iterable<[name: string, value: unknown]>,
  { what, maxChars, onlyNames }: FieldLimits,
): void {
  let values = 0;
  let chars = 0;
  function count(value: unknown, nameChars: number): void {
    values++;
    chars += nameChars + (typeof value === "string" && !onlyNames ? value.length : 0);
    if (values > MAX_VALUES) throw tooLarge(`${what} may have ${MAX_VALUES} values`);
    if (chars > maxChars) {
      throw tooLarge(
        `${what} may have ${maxChars} characters ${onlyNames ? "in" : "with"} the names of the values`,
      );
    }
    if (Array.isArray(value)) {
      for (const item of value) count(item, nameChars + 2);
    } else if (typeof value === "object" && value !== null) {
      for (const [key, item] of Object.entries(value)) count(item, nameChars + key.length + 2);
    }
  }
  for (const [name, value] of fields) count(value, name.length);
}

export function checkUrl({ href }: URL): void {
  if (href.length > MAX_URL_CHARS) throw tooLarge(`a URL may have ${MAX_URL_CHARS} characters`);
}
