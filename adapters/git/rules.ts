/** What a repository says of its files: which are ignored, and which have a filter or converted line endings. */
import { Buffer } from "node:buffer";
import { homedir } from "node:os";
import { join, posix, resolve } from "node:path";
import { git } from "../../deps/git.ts";
import { type Ignore, ignore } from "../../deps/ignore.ts";
import { picomatch } from "../../deps/picomatch.ts";
import { statOf } from "../../lib/files/disk.ts";
import type { Repository } from "./repository.ts";

type Attributes = Record<string, string | boolean | undefined>;
type AttributeLine = [matches: (path: string) => boolean, attributes: Attributes];

const userFolder = (): string => join(Deno.env.get("XDG_CONFIG_HOME") || join(homedir(), ".config"), "git");
const textAt = (path: string): string => statOf(path)?.isFile ? Deno.readTextFileSync(path) : "";

/** The folders above a path, from the top down, each ending in a slash but the first. */
function foldersAbove(path: string): string[] {
  const steps = path.replace(/\/$/, "").split("/");
  return steps.map((_, at) => steps.slice(0, at).map((step) => `${step}/`).join(""));
}

/** From the repository's config, or else from the user's. */
async function setting({ at }: Repository, name: string): Promise<string | undefined> {
  const own = await git.getConfig({ ...at, path: `core.${name}` });
  const users = [join(userFolder(), "config"), join(homedir(), ".gitconfig")].map(textAt).join("\n");
  return own === undefined
    ? new RegExp(`^\\s*${name}\\s*=\\s*"?(.+?)"?\\s*$`, "im").exec(users)?.[1]
    : String(own);
}

function parseAttributes(text: string, folder: string): AttributeLine[] {
  return text.split("\n").map((line) => line.trim().split(/\s+/)).filter(([pattern]) => /^[^#]/.test(pattern))
    .map(([pattern, ...words]) => {
      const isMatch = picomatch(pattern.replace(/^\/(?=.)/, ""), {
        dot: true,
        nobrace: true,
        noextglob: true,
        nonegate: true,
      });
      const matches = (path: string): boolean =>
        isMatch(pattern.includes("/") ? path.slice(folder.length) : posix.basename(path));
      const entries = words.map((word) => {
        const [, sign, name, value] = /^([-!]?)([^=]*)(?:=(.*))?$/.exec(word === "binary" ? "-text" : word)!;
        return [name, sign === "!" ? undefined : value ?? !sign];
      });
      return [matches, Object.fromEntries(entries)];
    });
}

export class Rules {
  readonly #ignores = new Map<string, Ignore>();
  readonly #attributes = new Map<string, AttributeLine[]>();

  private constructor(readonly repository: Repository, readonly core: Record<string, string | undefined>) {}

  static async of(repository: Repository): Promise<Rules> {
    const names = ["ignorecase", "excludesFile", "autocrlf"];
    return new Rules(
      repository,
      Object.fromEntries(
        await Promise.all(names.map(async (name) => [name, await setting(repository, name)])),
      ),
    );
  }

  /** A folder's path ends in a slash. The deepest rule that speaks of it decides. */
  ignores(path: string): boolean {
    for (const folder of foldersAbove(path).reverse()) {
      const { ignored, unignored } = this.#ignores.getOrInsertComputed(folder, () => this.#ignoreIn(folder))
        .test(path.slice(folder.length));
      if (ignored || unignored) return ignored;
    }
    return false;
  }

  /** Removing a `.gitattributes` from the working tree does not lift a filter that is committed. */
  async hasFilter(path: string, committed: Map<string, { oid: string }>): Promise<boolean> {
    for (const folder of foldersAbove(path)) {
      const blob = committed.get(`${folder}.gitattributes`);
      const lines = blob
        ? parseAttributes(new TextDecoder().decode(await this.repository.blob(blob.oid)), folder)
        : [];
      if (lines.findLast(([matches, attributes]) => "filter" in attributes && matches(path))?.[1].filter) {
        return true;
      }
    }
    return Boolean(this.#attributesOf(path).filter);
  }

  /** The bytes as git would store them. Where it only guesses that a file is text, one that is stored with CRLF keeps it. */
  async stored(path: string, bytes: Uint8Array, stagedOid: string | undefined): Promise<Uint8Array> {
    const hasCrlf = (content: Uint8Array): boolean => Buffer.from(content).includes("\r\n");
    const { eol, text = eol ? true : /^(true|input)$/i.test(this.core.autocrlf ?? "") && "auto" } = this
      .#attributesOf(path);
    if (!text || !hasCrlf(bytes)) return bytes;
    if (
      text === "auto" && (bytes.includes(0) || stagedOid && hasCrlf(await this.repository.blob(stagedOid)))
    ) return bytes;
    return Buffer.from(Buffer.from(bytes).toString("latin1").replaceAll("\r\n", "\n"), "latin1");
  }

  /** Git follows no link to one of these files. */
  #inTree(path: string): string {
    const real = join(this.repository.dir, path);
    return statOf(real) && !Deno.lstatSync(real).isSymlink ? textAt(real) : "";
  }

  #ignoreIn(folder: string): Ignore {
    const { excludesFile = join(userFolder(), "ignore"), ignorecase } = this.core;
    const users = resolve(this.repository.dir, excludesFile.replace(/^~(?=\/)/, homedir()));
    const general = folder ? [] : [textAt(users), this.#inTree(".git/info/exclude")];
    return ignore({ ignorecase: ignorecase === "true", allowRelativePaths: true }).add(
      [...general, this.#inTree(`${folder}.gitignore`)].join("\n"),
    );
  }

  #attributesOf(path: string): Attributes {
    const files = [...foldersAbove(path).map((folder) => [`${folder}.gitattributes`, folder]), [
      ".git/info/attributes",
      "",
    ]];
    const lines = files.flatMap(([file, folder]) =>
      this.#attributes.getOrInsertComputed(file, () => parseAttributes(this.#inTree(file), folder))
    );
    return Object.assign(
      {},
      ...lines.filter(([matches]) => matches(path)).map(([, attributes]) => attributes),
    );
  }
}
