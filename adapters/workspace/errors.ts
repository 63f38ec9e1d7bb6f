/** The refusals that several parts of the adapter share. */
import { CodedError } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";

const MAX_QUOTED_CHARS = 300;

export function quoted(path: string): string {
  return JSON.stringify(clip(path, MAX_QUOTED_CHARS));
}

export function invalid(problem: string, options?: ErrorOptions): CodedError {
  return new CodedError("INVALID_ARGUMENTS", problem, options);
}

export function forbiddenPath(given: string, why: string): CodedError {
  return new CodedError("FORBIDDEN", `${quoted(given)} ${why}`, {
    hint: 'Use a path inside the workspace, such as "notes/today.md".',
  });
}

export function tooManyEntries(max: number): CodedError {
  return new CodedError("LIMIT_EXCEEDED", `it has more than ${max} entries (executor.maxRows)`);
}
