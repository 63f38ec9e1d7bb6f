/** The private values of a new config, and the git-ignored `.env` that they are added to. */
import { join, relative } from "node:path";
import { parseEnv } from "node:util";
import { realPathOf, statOf, writeAtomic } from "../../../lib/files/disk.ts";
import { decodeText, encodeLike } from "../../../lib/files/text_file.ts";
import { oneLine } from "../../../lib/text.ts";
import { words } from "../../../lib/words.ts";
import { readDotEnv } from "../../config/load.ts";
import type { PrivateValues } from "../../detection.ts";

export interface Variable {
  name: string;
  /** Empty if the person is to fill it in. */
  value: string;
  about: string;
}

/** `undefined` if no quotes would bring the value back as it is. */
function quoted(value: string): string | undefined {
  if (/[\r\0]/.test(value) || !value.isWellFormed()) return undefined;
  const forms = ["'", "`", '"'].filter((quote) => !value.includes(quote)).map((quote) =>
    quote + value + quote
  );
  return forms.find((form) => {
    const { A, B } = parseEnv(`A=${form}\nB='b'\n`);
    return A === value && B === "b";
  });
}

/** Whether git, run here, succeeds. Nothing that the repository's own config names is run. */
function git(dir: string, ...args: string[]): boolean {
  try {
    const options = { args: ["-c", "core.fsmonitor=false", ...args], cwd: dir, stdin: "null" as const };
    return new Deno.Command("git", options).outputSync().success;
  } catch {
    return false;
  }
}

async function appendLines(path: string, lines: string[], mode?: number): Promise<void> {
  const bytes = statOf(path) ? Deno.readFileSync(path) : new Uint8Array();
  const text = decodeText(bytes, path);
  const end = text.includes("\r\n") ? "\r\n" : "\n";
  const added = [...text && !text.endsWith("\n") ? [""] : [], ...lines, ""].join(end);
  await writeAtomic(realPathOf(path), encodeLike(bytes, text + added), mode);
}

/** Adds the file to `.gitignore`, unless it is there or git ignores it anyway. */
export async function ignoreInGit(dir: string, path: string): Promise<void> {
  const name = relative(dir, path).replaceAll("\\", "/");
  const file = join(dir, ".gitignore");
  const lines = statOf(file) ? decodeText(Deno.readFileSync(file), file).split(/\r?\n/) : [];
  const isIgnored = git(dir, "rev-parse")
    ? git(dir, "-c", "core.excludesFile=", "check-ignore", "-q", name)
    : lines.includes(name);
  if (!isIgnored) await appendLines(file, [name]);
}

export class DotEnv implements PrivateValues {
  readonly path: string;
  readonly #existing: Record<string, string>;
  readonly #added = new Map<string, Variable>();

  constructor(readonly dir: string) {
    this.path = join(dir, ".env");
    this.#existing = readDotEnv(this.path);
  }

  keep(value: string, name: string, about: string): string {
    if (quoted(value)) return value && `\${${this.#claim({ name, value, about })}}`;
    // A value with every kind of quote in it takes several variables.
    const letters = [...value];
    if (letters.length < 2) return value;
    const halves = [letters.splice(0, letters.length >> 1), letters];
    return halves.map((half) => this.keep(half.join(""), name, about)).join("");
  }

  want(name: string, about: string): string {
    const wanted = this.#spelt(name);
    if (!Object.hasOwn(this.#existing, wanted)) {
      this.#added.getOrInsert(wanted, { name: wanted, value: "", about });
    }
    return wanted;
  }

  /** The new variables that this text of a config names. */
  usedIn(text: string): Variable[] {
    const names = new Set(text.match(/\w+/g));
    return this.#added.values().filter(({ name }) => names.has(name)).toArray();
  }

  /** Why secrets must not be written there, if they must not. */
  get obstacle(): string | undefined {
    if (statOf(this.path)?.isDirectory) return ".env is a folder";
    return git(this.dir, "ls-files", "--error-unmatch", ".env") ? ".env is tracked by git" : undefined;
  }

  async save(variables: Variable[]): Promise<void> {
    if (!variables.length) return;
    await ignoreInGit(this.dir, this.path);
    const lines = variables.flatMap((
      { name, value, about },
    ) => [`# ${oneLine(about)}`, `${name}=${value && quoted(value)}`]);
    await appendLines(this.path, lines, 0o600);
  }

  #spelt(name: string): string {
    return words(name).join("_").normalize("NFD").replace(/\p{M}/gu, "").toUpperCase().replace(/\W/g, "X")
      .replace(/^\d/, "_$&");
  }

  /** A name that nothing else has, here or in the environment, unless for the same value. */
  #claim(variable: Variable): string {
    const wanted = this.#spelt(variable.name);
    for (let count = 1;; count++) {
      const name = count > 1 ? `${wanted}_${count}` : wanted;
      const stored = this.#added.get(name)?.value ?? this.#existing[name];
      if (
        (stored ?? variable.value) !== variable.value ||
        (Deno.env.get(name) ?? variable.value) !== variable.value
      ) continue;
      if (stored === undefined) this.#added.set(name, { ...variable, name });
      return name;
    }
  }
}
