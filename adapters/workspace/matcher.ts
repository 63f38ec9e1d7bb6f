/** Glob, grep and the planning of a replace. It runs in a Worker, because a pattern can take for ever. */
import { dirname, posix } from "node:path";
import { picomatch } from "../../deps/picomatch.ts";
import { decodeStrictly } from "../../lib/encoding.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { sniffEncoding } from "../../lib/files/text_file.ts";
import { replyLine } from "../../lib/process/helper_reply.ts";
import type { WorkerPort } from "../../lib/process/worker_channel.ts";
import { clip } from "../../lib/text.ts";
import { withTimeLimit } from "../../lib/time/time_limit.ts";
import { Folder, type Found, refuseEscape } from "./folder.ts";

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
  sealed: string[];
  maxBytes: number;
  maxRows: number;
}

export interface Edit {
  path: string;
  count: number;
  text: string;
}

export type MatcherRequest = ({ op: "open" } & MatcherSetup) | ({ op: "glob" | "grep" | "replace" } & Search);

const PATTERN_MS = 2_000;
const LINE_CHARS = 300;

function limited<T>(task: () => T): T {
  const late = (): Error =>
    new CodedError("LIMIT_EXCEEDED", `the pattern took over ${PATTERN_MS} ms`, {
      hint: "Simplify it; avoid nested repeats such as (a+)+.",
    });
  return withTimeLimit(task, PATTERN_MS, late);
}

function toRegex({ pattern, regex, ignoreCase }: Search, flags: string): RegExp {
  try {
    return new RegExp(regex ? pattern : RegExp.escape(pattern), flags + (ignoreCase ? "i" : ""));
  } catch (error) {
    throw new CodedError("INVALID_ARGUMENTS", messageOf(error), {
      hint: "Pass regex: false to match the text as it is.",
    });
  }
}

class Matcher {
  /** The files that the last request passed over, and that may be text. */
  skipped: string[] = [];
  readonly #folder: Folder;

  constructor(readonly setup: MatcherSetup) {
    this.#folder = new Folder(setup.root, setup.sealed);
  }

  glob({ pattern }: Search): string[] {
    return this.#bounded(this.#files({ glob: pattern }).map(({ path }) => path));
  }

  grep(search: Search): unknown[] {
    const regex = toRegex({ regex: true, ...search }, "");
    const matches = this.#texts(search).flatMap(([path, text]) =>
      limited(() =>
        text.split(/\r?\n/).flatMap((line, index) =>
          regex.test(line) ? { path, line: index + 1, text: clip(line, LINE_CHARS) } : []
        )
      )
    );
    return this.#bounded(matches.take(this.setup.maxRows + 1).toArray());
  }

  replace(search: Search): Edit[] {
    const { regex: isRegex, replacement = "" } = search;
    const regex = toRegex(search, "gm");
    let chars = 0;
    return this.#texts(search).flatMap(([path, before]) => {
      const count = limited(() => before.match(regex)?.length ?? 0);
      // Reckoned before the text is built, so that an enormous one never is.
      chars += count &&
        before.length +
          count * (replacement.length + (isRegex && /\$[`']/.test(replacement) ? before.length : 0));
      if (chars > 4 * this.setup.maxBytes) {
        throw new CodedError("LIMIT_EXCEEDED", "it would rewrite too much at once", {
          hint: "Narrow it with glob.",
        });
      }
      if (!count) return [];
      const template = isRegex ? replacement : replacement.replaceAll("$", "$$$$");
      return [{ path, count, text: limited(() => before.replace(regex, template)) }];
    }).toArray();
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
    this.skipped = [];
    if (/^([\\/]|[A-Za-z]:)|(^|\/)\.\.(\/|$)/.test(glob)) refuseEscape(glob, "is outside the workspace");
    const real = this.#folder.resolve(path);
    const info = Deno.statSync(real);
    const all = info.isDirectory
      ? [...this.#folder.walk(real, { recursive: true })]
      : [{ path: this.#folder.pathOf(real), real, info }];
    return limited(() => {
      const matches = picomatch(glob, { dot: true });
      const start = this.#folder.pathOf(info.isDirectory ? real : dirname(real));
      return all.filter((each) =>
        each.info.isFile && (matches(each.path) || matches(posix.relative(`/${start}`, `/${each.path}`)))
      );
    });
  }

  /** Each text file once. Files that are binary or past the size limit are passed over. */
  *#texts(search: Search): Generator<[path: string, text: string]> {
    const seen = new Set<string>();
    for (const { path, real, info } of this.#files(search)) {
      if (info.size > this.setup.maxBytes) this.skipped.push(path);
      if (info.size > this.setup.maxBytes || seen.has(real)) continue;
      seen.add(real);
      const bytes = Deno.readFileSync(real);
      const text = decodeStrictly(bytes, sniffEncoding(bytes));
      if (text === undefined) {
        if (!bytes.includes(0)) this.skipped.push(path);
        continue;
      }
      if (!text.includes("\0")) yield [path, text];
    }
  }
}

const port = self as unknown as WorkerPort;
let matcher: Matcher;

function answer(request: MatcherRequest): unknown {
  if (request.op !== "open") return { found: matcher[request.op](request), skipped: matcher.skipped };
  matcher = new Matcher(request);
  return undefined;
}

port.onmessage = ({ data }) => port.postMessage(replyLine(() => answer(JSON.parse(data))));
