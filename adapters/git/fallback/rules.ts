/** What a repository says of its files: which are ignored, and which have a filter or converted line endings. */
import { Buffer } from "node:buffer";
import { join, posix } from "node:path";
import { type Ignore, ignore } from "../../../deps/ignore.ts";
import { parentsOf } from "../names.ts";
import type { Repository } from "../repository.ts";
import type { Settings } from "../settings.ts";
import { bytewise, globMatcher } from "./glob.ts";
import { resolveSetting, userGitFolder } from "./storage/config.ts";
import { needsGit, textAt } from "./storage/files.ts";

export type Attributes = Record<string, string | boolean | undefined>;
type Assignment = [name: string, value: Attributes[string]];
/** A line that defines a macro matches no path. */
type AttributeLine = { matches(path: string): boolean; macro?: string; assignments: Assignment[] };

/** These change a file's bytes in ways that only git knows. */
const UNSUPPORTED = ["ident", "working-tree-encoding", "crlf"];
const BINARY: Assignment[] = [["text", false], ["merge", false]];

const prefixesOf = (path: string): string[] => ["", ...parentsOf(path).map((folder) => `${folder}/`)];

function parseAttributes(text: string, prefix: string, nocase: boolean): AttributeLine[] {
  const lines = text.split("\n").map((line) => line.trim().split(/[ \t\r]+/))
    .filter(([pattern]) => /^[^#!]/.test(pattern))
    // Git drops a whole line if one of its words is no attribute, as a comment at its end is not.
    .filter(([, ...words]) => words.every((word) => /^[-!]?[\w.][\w.-]*(=|$)/.test(word)));
  return lines.map(([pattern, ...words]) => {
    if (pattern.startsWith('"')) throw needsGit("a quoted pattern among its attributes");
    const assignments = words.map((word): Assignment => {
      const [, sign, name, value] = /^([-!]?)([^=]*)(?:=(.*))?$/s.exec(word)!;
      return [name, sign === "!" ? undefined : value ?? !sign];
    });
    const macro = /^\[attr\](.+)/.exec(pattern)?.[1];
    // Git takes no macro from a file below the top.
    if (macro) return { matches: () => false, macro: prefix ? undefined : macro, assignments };
    const isMatch = globMatcher(pattern.replace(/^\/(?=.)/, ""), { nocase });
    return {
      matches: (path) => isMatch(pattern.includes("/") ? path.slice(prefix.length) : posix.basename(path)),
      assignments,
    };
  });
}

/** The last word on each attribute decides, and a macro that it sets fills in those that are still open. */
function attributesFrom(lines: AttributeLine[], path: string): Attributes {
  const macros = new Map([["binary", BINARY]]);
  for (const { macro, assignments } of lines) if (macro) macros.set(macro, assignments);
  const found = new Map<string, Attributes[string]>();
  function assign(assignments: Assignment[]): void {
    for (const [name, value] of assignments.toReversed()) {
      if (found.has(name)) continue;
      found.set(name, value);
      if (value === true) assign(macros.get(name) ?? []);
    }
  }
  assign(lines.filter(({ matches }) => matches(path)).flatMap(({ assignments }) => assignments));
  return Object.fromEntries(found);
}

/** This is git's own guess: a NUL, a CR that ends no line, or many control characters. */
function looksBinary(bytes: Buffer): boolean {
  let controls = 0;
  let printable = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === 0 || byte === 0x0d && bytes[at + 1] !== 0x0a) return true;
    if (byte >= 0x20 ? byte !== 0x7f : "\b\t\x1b\f".includes(String.fromCharCode(byte))) printable++;
    else if (byte !== 0x0a && byte !== 0x0d && (byte !== 0x1a || at < bytes.length - 1)) controls++;
  }
  return printable >> 7 < controls;
}

function replaced(bytes: Buffer, pattern: RegExp, ending: string): Buffer {
  return Buffer.from(bytes.toString("latin1").replace(pattern, ending), "latin1");
}

export class Rules {
  readonly #ignores = new Map<string, Ignore>();
  readonly #attributes = new Map<string, AttributeLine[]>();

  /** `attributeFiles` has the text of each `.gitattributes` by its path. Without it, the working tree's are read. */
  constructor(
    readonly repository: Repository,
    readonly settings: Settings,
    readonly attributeFiles?: Map<string, string>,
  ) {}

  /** The deepest rule that speaks of a path decides. The caller has checked that its folders are not ignored. */
  ignores(path: string, { isDirectory }: { isDirectory: boolean }): boolean {
    for (const prefix of prefixesOf(path).reverse()) {
      const name = bytewise(path.slice(prefix.length));
      const rules = this.#ignoreBelow(prefix, parentsOf(name));
      const { ignored, unignored } = rules.test(name + (isDirectory ? "/" : ""));
      if (ignored || unignored) return ignored;
    }
    return false;
  }

  attributesOf(path: string): Attributes {
    const linesIn = (key: string, prefix: string, read: () => string): AttributeLine[] =>
      this.#attributes.getOrInsertComputed(key, () => parseAttributes(read(), prefix, this.#ignoresCase));
    const inTree = (file: string): string =>
      this.attributeFiles ? this.attributeFiles.get(file) ?? "" : this.#inTree(file);
    const lines = [
      ...linesIn("user", "", () => this.#usersFile("core.attributesfile", "attributes")),
      ...prefixesOf(path).flatMap((prefix) =>
        linesIn(prefix, prefix, () => inTree(`${prefix}.gitattributes`))
      ),
      ...linesIn("info", "", () => this.#inTree(".git/info/attributes")),
    ];
    const found = attributesFrom(lines, path);
    const unsupported = UNSUPPORTED.find((name) => name === "crlf" ? found[name] !== undefined : found[name]);
    if (unsupported) throw needsGit(`the attribute ${unsupported} on ${path}`);
    return found;
  }

  /** Gives the bytes as git would store them. Where it only guesses at text, a file that is stored with CRLF keeps it. */
  async toStored(
    path: string,
    bytes: Buffer,
    readStaged: () => Promise<Buffer | undefined>,
  ): Promise<Buffer> {
    const { text } = this.#lineEndings(path);
    if (!text || !bytes.includes("\r\n")) return bytes;
    if (text === "auto") {
      if (looksBinary(bytes)) return bytes;
      const staged = await readStaged();
      if (staged?.includes("\r\n") && !looksBinary(staged)) return bytes;
    }
    return replaced(bytes, /\r\n/g, "\n");
  }

  toWorking(path: string, bytes: Buffer): Buffer {
    const { text, crlf } = this.#lineEndings(path);
    if (!text || !crlf || text === "auto" && (bytes.includes("\r") || looksBinary(bytes))) return bytes;
    return replaced(bytes, /(?<!\r)\n/g, "\r\n");
  }

  get #ignoresCase(): boolean {
    return this.settings.flag("core.ignorecase") ?? false;
  }

  #lineEndings(path: string): { text: string | boolean; crlf: boolean } {
    const { settings } = this;
    const converts = settings.flag("core.autocrlf") ?? false;
    const given = this.attributesOf(path);
    // Git takes a value that it does not know, such as in `text=false` or `eol=CRLF`, for no value at all.
    const eol = given.eol === "lf" || given.eol === "crlf" ? given.eol : undefined;
    const isKnown = typeof given.text === "boolean" || given.text === "auto" || given.text === "input";
    const text = isKnown ? given.text! : eol !== undefined || converts && "auto";
    const native = Deno.build.os === "windows" ? "crlf" : "lf";
    const automatic = settings.get("core.autocrlf") === "input" ? "lf" : "crlf";
    const usual = converts ? automatic : settings.get("core.eol")?.replace("native", native) ?? native;
    return { text, crlf: (eol ?? (text === "input" ? "lf" : usual)) === "crlf" };
  }

  /** Git follows no link to one of these files. */
  #inTree(path: string): string {
    return this.repository.lstat(path)?.isFile ? textAt(join(this.repository.dir, path)) : "";
  }

  #usersFile(key: string, usualName: string): string {
    return textAt(
      resolveSetting(this.repository.dir, this.settings.get(key) ?? join(userGitFolder(), usualName)),
    );
  }

  /** The library ignores all that is in an ignored folder, though a deeper file may have taken the folder back. */
  #ignoreBelow(prefix: string, folders: string[]): Ignore {
    const rules = this.#ignores.getOrInsertComputed(prefix, () => this.#ignoreIn(prefix));
    const parent = folders.at(-1);
    if (parent === undefined || !rules.ignores(`${parent}/`)) return rules;
    const exceptions = folders.map((folder) => `!/${folder.replace(/[\\*?[]/g, "\\$&")}/`);
    return this.#ignores.getOrInsertComputed(
      `${prefix}\0${parent}`,
      () => this.#ignoreIn(prefix).add(exceptions),
    );
  }

  #ignoreIn(prefix: string): Ignore {
    const general = prefix
      ? []
      : [this.#usersFile("core.excludesfile", "ignore"), this.#inTree(".git/info/exclude")];
    return ignore({ ignorecase: this.#ignoresCase, allowRelativePaths: true })
      .add(
        [...general, this.#inTree(`${prefix}.gitignore`)].map((text) => bytewise(text.replace(/^\ufeff/, "")))
          .join("\n"),
      );
  }
}
