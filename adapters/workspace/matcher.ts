/** Glob, grep, diff and the planning of a replace. It runs in a Worker, because a pattern can take for ever. */
import { dirname, posix } from "node:path";
import { picomatch } from "../../deps/picomatch.ts";
import { decodeStrictly } from "../../lib/encoding.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { ifReachable } from "../../lib/files/disk.ts";
import type * as patch from "../../lib/files/patch.ts";
import { sniffEncoding } from "../../lib/files/text_file.ts";
import { replyLine } from "../../lib/process/helper_reply.ts";
import type { WorkerPort } from "../../lib/process/worker_channel.ts";
import { clip } from "../../lib/text.ts";
import { withTimeLimit } from "../../lib/time/time_limit.ts";
import { forbiddenPath, invalid, quoted } from "./errors.ts";
import { Folder, type Found } from "./folder.ts";

export interface Search {
  pattern: string;
  glob?: string;
  path?: string;
  regex?: boolean;
  ignoreCase?: boolean;
  replacement?: string;
}

export interface MatcherSetup {
  root: string;
  maxBytes: number;
  maxRows: number;
}

export interface Edit {
  path: string;
  count: number;
  text: string;
}

export type MatcherTask =
  | ({ op: "glob" | "grep" | "replace" } & Search)
  | { op: "diff"; from: string; to: string };

export type MatcherRequest = ({ op: "open" } & MatcherSetup) | (MatcherTask & { sealed: string[] });

const PATTERN_MS = 2_000;
const LINE_CHARS = 300;
/** This is the most that picomatch takes. */
const MAX_GLOB_CHARS = 65_536;
/** Compiling a regular expression cannot be interrupted, and takes far more memory than its text. */
const MAX_REGEX_CHARS = 2 ** 20;
/** The new text of all the files of one replace may be this many times as large as one file. */
const MAX_REWRITTEN_FILES = 4;

function checkLength(text: string, { what, max }: { what: string; max: number }): void {
  if (text.length <= max) return;
  throw new CodedError("LIMIT_EXCEEDED", `${what} may have ${max} characters, and this has ${text.length}`, {
    hint: "Use a shorter one.",
  });
}

function limited<T>(task: () => T): T {
  const late = (): Error =>
    new CodedError("LIMIT_EXCEEDED", `the pattern took over ${PATTERN_MS} ms`, {
      hint: "Simplify it; avoid nested repeats such as (a+)+.",
    });
  try {
    return withTimeLimit(task, PATTERN_MS, late);
  } catch (error) {
    // The engine compiles a pattern when it is first used, and only then finds that it is too large.
    if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
    throw new CodedError("LIMIT_EXCEEDED", reasonOf(error), { hint: "Use a simpler pattern.", cause: error });
  }
}

/** The engine's message repeats the whole pattern before it gives the reason. */
function reasonOf(error: unknown): string {
  const message = messageOf(error);
  if (message.length <= 2 * LINE_CHARS) return message;
  return clip(message, LINE_CHARS) + message.slice(message.lastIndexOf(": "));
}

/**
 * JavaScript sees a line between the two characters of a CRLF, and another after a file's last line break, where sed
 * sees neither. A pattern that names `\r` is taken to expect that.
 */
function withLinesAsInSed(pattern: string): string {
  if (/\\r|\r/.test(pattern)) return pattern;
  const notInCrlf = String.raw`(?!(?<=\r)\n)`;
  const notAfterLastLine = String.raw`(?!(?<=\n)(?![^]))`;
  const mayMatchLineFeed = /\\[nsDWxucpP]|\[\^|\n/.test(pattern);
  if (!mayMatchLineFeed) return `${notInCrlf}${notAfterLastLine}(?:${pattern})`;
  const anchors: Record<string, string> = { "^": `${notInCrlf}${notAfterLastLine}^`, "$": `${notInCrlf}$` };
  return pattern.replace(/\\.|\[(?:\\.|[^\]\\])*\]|[$^]/gs, (token) => anchors[token] ?? token);
}

function linesOf(text: string): string[] {
  const lines = text.split(/\r?\n/);
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

/**
 * Makes the test for a file, which has a path from the workspace and one from the folder that is searched. Picomatch
 * takes brackets for a group or a class, but folders such as `(shop)` and `[id]` have them in their names. So round
 * ones are a group only with a `|` inside, and square ones match in either reading.
 */
function globTest(glob: string): (paths: string[]) => boolean {
  const isNegated = /^!(?!\()/.test(glob);
  const positive = glob.slice(Number(isNegated)) || "**";
  const withRound = positive.replace(/(?<![\\!@?+*])\(([^()|\\]*)\)/g, "[(]$1[)]");
  const withAll = positive.replace(/(?<!\\)[()[\]]/g, "\\$&");
  const matches = picomatch([...new Set([withRound, withAll])], { dot: true });
  // No wildcard matches a line break, although a name may have one.
  return (paths) => paths.some((path) => matches(path.replace(/[\r\n]/g, " "))) !== isNegated;
}

function toRegex({ pattern, regex, ignoreCase }: Search, flags: string): RegExp {
  checkLength(pattern, { what: "a pattern", max: MAX_REGEX_CHARS });
  // Without the u flag, `[😀]` matches half of any emoji, and `\p{L}` matches "p{L}". It is not always set, since it is stricter.
  const needsUnicode = regex &&
    /\\[pPu]\{|\[[^\]]{0,200}[\u{10000}-\u{10ffff}]|[\u{10000}-\u{10ffff}][*+?{]/u.test(pattern);
  const allFlags = flags + (ignoreCase ? "i" : "") + (needsUnicode ? "u" : "");
  try {
    return new RegExp(regex ? pattern : RegExp.escape(pattern), allFlags);
  } catch (error) {
    throw new CodedError("INVALID_ARGUMENTS", reasonOf(error), {
      hint: "Pass regex: false to match the text as it is.",
      cause: error,
    });
  }
}

class Matcher {
  /** The folders that the request passed over, and the files that may be text. */
  readonly skipped: string[] = [];
  readonly #folder: Folder;

  constructor(readonly setup: MatcherSetup, sealed: string[]) {
    this.#folder = new Folder(setup.root, sealed);
  }

  diff({ from, to }: { from: string; to: string }, { unifiedDiff }: typeof patch): string {
    const sideOf = (name: string): patch.Side => ({
      name,
      bytes: Deno.readFileSync(this.#folder.resolve(name)),
    });
    return unifiedDiff(sideOf(from), sideOf(to));
  }

  glob({ pattern }: Search): string[] {
    return this.#bounded(this.#files({ glob: pattern }).map(({ path }) => path));
  }

  grep(search: Search): unknown[] {
    const regex = toRegex({ regex: true, ...search }, "");
    const matches = this.#texts(search).flatMap(([path, text]) =>
      limited(() =>
        linesOf(text).flatMap((line, index) =>
          regex.test(line) ? { path, line: index + 1, text: clip(line, LINE_CHARS) } : []
        )
      )
    );
    return this.#bounded(matches.take(this.setup.maxRows + 1).toArray());
  }

  replace(search: Search): Edit[] {
    const { regex: isRegex, replacement = "" } = search;
    const asGiven = toRegex(search, "gm");
    const regex = isRegex ? new RegExp(withLinesAsInSed(search.pattern), asGiven.flags) : asGiven;
    const template = isRegex ? replacement : replacement.split("$").join("$$");
    const references = isRegex ? replacement.match(/\$[&\d<]/g)?.length ?? 0 : 0;
    const copies = isRegex ? replacement.match(/\$[`']/g)?.length ?? 0 : 0;
    const edits: Edit[] = [];
    let chars = 0;
    for (const [path, before] of this.#texts(search)) {
      const matches: string[] = limited(() => before.match(regex) ?? []);
      const count = matches.length;
      if (!count) continue;
      // The length is reckoned before the text is built, so that an enormous one never is.
      const matched = matches.reduce((sum, { length }) => sum + length, 0);
      const added = count * (replacement.length + copies * before.length) + (references - 1) * matched;
      this.#checkRewritten(chars + before.length + added);
      const text = limited(() => before.replace(regex, template));
      if (!text.isWellFormed()) {
        throw invalid(`the pattern matches half of a character in ${quoted(path)}; nothing was changed`);
      }
      chars += text.length;
      this.#checkRewritten(chars);
      edits.push({ path, count, text });
    }
    return edits;
  }

  #checkRewritten(chars: number): void {
    const max = MAX_REWRITTEN_FILES * this.setup.maxBytes;
    if (chars <= max) return;
    const limit = `${max} characters, ${MAX_REWRITTEN_FILES} times executor.maxMessageBytes`;
    throw new CodedError("LIMIT_EXCEEDED", `it would rewrite too much at once (over ${limit})`, {
      hint: "Narrow it with glob.",
    });
  }

  #bounded<T>(found: T[]): T[] {
    if (found.length <= this.setup.maxRows) return found;
    throw new CodedError(
      "LIMIT_EXCEEDED",
      `there are more than ${this.setup.maxRows} matches (executor.maxRows)`,
      { hint: "Narrow the pattern." },
    );
  }

  #files({ glob = "**", path = "." }: Pick<Search, "glob" | "path">): Found[] {
    checkLength(glob, { what: "a glob", max: MAX_GLOB_CHARS });
    if (/^([\\/]|[A-Za-z]:)|(^|\/)\.\.(\/|$)/.test(glob)) {
      throw forbiddenPath(glob, "is outside the workspace");
    }
    const real = this.#folder.resolve(path);
    const info = Deno.statSync(real);
    const all = info.isDirectory
      ? [
        ...this.#folder.walk(real, {
          recursive: true,
          onUnreadableFolder: (path) => this.skipped.push(path),
          onOmitted: (why, path) => why === "unreadable" && this.skipped.push(path),
        }),
      ]
      : [{ path: this.#folder.pathOf(real), real, info, isLink: false }];
    return limited(() => {
      const matches = globTest(glob);
      const start = this.#folder.pathOf(info.isDirectory ? real : dirname(real));
      return all.filter((each) =>
        each.info.isFile && matches([each.path, posix.relative(`/${start}`, `/${each.path}`)])
      );
    });
  }

  /** Yields each text file once. Files that are binary or past the size limit are passed over. */
  *#texts(search: Search): Generator<[path: string, text: string]> {
    const seen = new Set<string>();
    for (const { path, real, info } of this.#files(search)) {
      if (info.size > this.setup.maxBytes) this.skipped.push(path);
      if (info.size > this.setup.maxBytes || seen.has(real)) continue;
      seen.add(real);
      const bytes = ifReachable(real, Deno.readFileSync);
      const text = bytes && decodeStrictly(bytes, sniffEncoding(bytes));
      if (text === undefined) {
        if (!bytes?.includes(0)) this.skipped.push(path);
        continue;
      }
      if (!text.includes("\0")) yield [path, text];
    }
  }
}

const port = self as unknown as WorkerPort;
let setup: MatcherSetup;

async function replyTo(request: MatcherRequest): Promise<string> {
  if (request.op === "open") {
    setup = request;
    return replyLine(() => undefined);
  }
  const matcher = new Matcher(setup, request.sealed);
  const { skipped } = matcher;
  if (request.op !== "diff") return replyLine(() => ({ found: matcher[request.op](request), skipped }));
  const module: typeof patch = await import(import.meta.resolve("../../lib/files/patch.ts"));
  return replyLine(() => ({ found: matcher.diff(request, module), skipped }));
}

port.onmessage = async ({ data }) => port.postMessage(await replyTo(JSON.parse(data)));
