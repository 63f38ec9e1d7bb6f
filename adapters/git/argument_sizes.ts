/** Limits on a call's arguments. They are checked first, so that no argument can hold the main thread. */
import { invalid } from "./errors.ts";
import type { Args } from "./methods/method.ts";

const MAX_NAME_CHARS = 1_000;
const MAX_PATH_CHARS = 4_096;
const MAX_PATHS = 10_000;
const MAX_TEXT_CHARS = 1_000_000;
const MAX_CHARS: Record<string, number> = {
  path: MAX_PATH_CHARS,
  url: MAX_PATH_CHARS,
  message: MAX_TEXT_CHARS,
};

export function checkSizes(args: Args): void {
  for (const [name, value] of Object.entries(args)) {
    const most = MAX_CHARS[name] ?? MAX_NAME_CHARS;
    if (typeof value === "string" && value.length > most) {
      throw invalid(`${name} may have at most ${most} characters`);
    }
  }
  const { paths = [] } = args;
  if (paths.length > MAX_PATHS || paths.reduce((sum, { length }) => sum + length, 0) > MAX_TEXT_CHARS) {
    throw invalid(
      `paths may have at most ${MAX_PATHS} items, with ${MAX_TEXT_CHARS} characters in all`,
      "Give their folders, or make several calls.",
    );
  }
  if (paths.some(({ length }) => length > MAX_PATH_CHARS)) {
    throw invalid(`a path may have at most ${MAX_PATH_CHARS} characters`);
  }
}
