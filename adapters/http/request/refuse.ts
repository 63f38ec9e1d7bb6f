import { CodedError } from "../../../lib/errors.ts";

/** Refuses a call whose arguments cannot be put in a request. */
export function refuse(problem: string): never {
  throw new CodedError("INVALID_ARGUMENTS", problem, { hint: "Nothing was sent." });
}
