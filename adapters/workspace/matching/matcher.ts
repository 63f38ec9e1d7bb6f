/** Glob, grep, diff and the planning of a replace. It runs in a Worker, because a pattern can take for ever. */
import { dirname } from "node:path";
import { decodeStrictly } from "../../../lib/encoding.ts";
import { CodedError } from "../../../lib/errors.ts";
import { ifReachable } from "../../../lib/files/disk.ts";
import { isGitName } from "../../../lib/files/git.ts";
import type * as patch from "../../../lib/files/patch.ts";
import { sniffEncoding } from "../../../lib/files/text_file.ts";
import { replyLine } from "../../../lib/process/helper_reply.ts";
import type { WorkerPort } from "../../../lib/process/worker_channel.ts";
import { clip } from "../../../lib/text.ts";
import { invalid, quoted } from "../errors.ts";
import { Folder, type Found } from "../folder.ts";
import { checkGlob, filesMatching } from "./globs.ts";
import { limited } from "./limits.ts";
import { checkReferences, dialectNote, type Search, toRegex, withLinesAsInSed } from "./patterns.ts";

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

const LINE_CHARS = 300;
/** The new text of all the files of one replace may be this many times as large as one file. */
const MAX_REWRITTEN_FILES = 4;

const CRLF_NOT_MATCHED =
  "A file without a match has CRLF line endings. The regex \\r?\\n matches either kind.";
const MIXED_LINE_ENDINGS = "It leaves a file with both CRLF and LF line endings.";
const GIT_LEFT_OUT = "Matches in .git were left alone, because changing them would damage the repository.";
const ZERO_IS_TEXT = "$0 is plain text in a replacement. $& stands for the whole match.";

function hasMixedLineEndings(text: string): boolean {
  return text.includes("\r\n") && /(?<!\r)\n/.test(text);
}

function linesOf(text: string): string[] {
  const lines = text.split(/\r?\n/);
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

class Matcher {
  /** The folders that the request passed over, and the files that may be text. */
  readonly skipped: string[] = [];
  readonly notes = new Set<string>();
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
    return this.#bounded(this.#files({ glob: pattern }, { isFilter: false }).map(({ path }) => path));
  }

  grep(given: Search): unknown[] {
    const search = { regex: true, ...given };
    const regex = toRegex(search, "");
    const matches = this.#texts(search).flatMap(([path, text]) =>
      limited(() => linesOf(text).flatMap((line, index) => regex.test(line) ? { path, index, line } : []))
    );
    const found = this.#bounded(matches.take(this.setup.maxRows + 1).toArray());
    this.#note(dialectNote(search, { hasMatched: found.length > 0 }));
    if (found.some(({ line }) => line.length > LINE_CHARS)) {
      this.#note(`Lines of over ${LINE_CHARS} characters are cut. readFile gives them whole.`);
    }
    return found.map(({ path, index, line }) => ({ path, line: index + 1, text: clip(line, LINE_CHARS) }));
  }

  replace(search: Search): Edit[] {
    const { regex: isRegex, replacement = "", path: start = "." } = search;
    const asGiven = toRegex(search, "gm");
    if (isRegex) limited(() => checkReferences(asGiven, replacement));
    const regex = isRegex ? new RegExp(withLinesAsInSed(asGiven.source), asGiven.flags) : asGiven;
    const isInGit = (path: string): boolean => path.split("/").some(isGitName);
    const mayChangeGit = isInGit(start) || isInGit(search.glob?.replace(/^!.*/s, "") ?? "");
    const expectsLineFeed = /\n|\\n/.test(search.pattern) && !/\r|\\r/.test(search.pattern);
    const template = isRegex ? replacement : replacement.split("$").join("$$");
    const references = isRegex ? replacement.match(/\$[&\d<]/g)?.length ?? 0 : 0;
    const copies = isRegex ? replacement.match(/\$[`']/g)?.length ?? 0 : 0;
    const edits: Edit[] = [];
    let chars = 0;
    for (const [path, before] of this.#texts(search)) {
      const matches: string[] = limited(() => before.match(regex) ?? []);
      const count = matches.length;
      if (!count && expectsLineFeed && before.includes("\r\n")) this.#note(CRLF_NOT_MATCHED);
      if (!count) continue;
      if (isInGit(path) && !mayChangeGit) {
        this.#note(GIT_LEFT_OUT);
        continue;
      }
      // The length is reckoned before the text is built, so that an enormous one never is.
      const matched = matches.reduce((sum, { length }) => sum + length, 0);
      const added = count * (replacement.length + copies * before.length) + (references - 1) * matched;
      this.#checkRewritten(chars + before.length + added);
      const text = limited(() => before.replace(regex, template));
      if (!text.isWellFormed()) {
        throw invalid(`the pattern matches half of a character in ${quoted(path)}; nothing was changed`);
      }
      if (hasMixedLineEndings(text) && !hasMixedLineEndings(before)) this.#note(MIXED_LINE_ENDINGS);
      chars += text.length;
      this.#checkRewritten(chars);
      edits.push({ path, count, text });
    }
    this.#note(dialectNote(search, { hasMatched: edits.length > 0 }));
    if (isRegex && edits.length && /(?<!\$)\$0(?![.,]?\d)/.test(replacement)) this.#note(ZERO_IS_TEXT);
    return edits;
  }

  #note(text: string | undefined): void {
    if (text) this.notes.add(text);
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

  #files(
    { glob = "**", path = "." }: Pick<Search, "glob" | "path">,
    { isFilter }: { isFilter: boolean },
  ): Found[] {
    checkGlob(glob);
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
    const start = this.#folder.pathOf(info.isDirectory ? real : dirname(real));
    return limited(() =>
      filesMatching(glob, all, { folder: this.#folder, start, isFilter, note: (text) => this.#note(text) })
    );
  }

  /** Yields each text file once. Files that are binary or past the size limit are passed over. */
  *#texts(search: Search): Generator<[path: string, text: string]> {
    const seen = new Set<string>();
    const named = this.#folder.resolve(search.path ?? ".");
    for (const { path, real, info } of this.#files(search, { isFilter: true })) {
      if (info.size > this.setup.maxBytes) this.skipped.push(path);
      if (info.size > this.setup.maxBytes || seen.has(real)) continue;
      seen.add(real);
      const bytes = ifReachable(real, Deno.readFileSync);
      const text = bytes && decodeStrictly(bytes, sniffEncoding(bytes));
      const isBinary = text === undefined ? bytes?.includes(0) : text.includes("\0");
      if (isBinary && real === named) {
        this.#note(`${quoted(path)} has NUL bytes, so it counts as binary and is passed over.`);
      }
      if (isBinary) continue;
      if (text === undefined) this.skipped.push(path);
      else yield [path, text];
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
  const replyWith = (find: () => unknown): string =>
    replyLine(() => ({ found: find(), skipped: matcher.skipped, notes: [...matcher.notes] }));
  if (request.op !== "diff") return replyWith(() => matcher[request.op](request));
  const module: typeof patch = await import(import.meta.resolve("../../../lib/files/patch.ts"));
  return replyWith(() => matcher.diff(request, module));
}

port.onmessage = async ({ data }) => port.postMessage(await replyTo(JSON.parse(data)));
