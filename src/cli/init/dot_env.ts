/** Collects the private values of a new config, and adds them to a git-ignored `.env`. */
import { join, relative } from "node:path";
import { parseEnv } from "node:util";
import { describeError } from "../../../lib/errors.ts";
import { realPathOf, statOf, writeAtomic } from "../../../lib/files/disk.ts";
import { decodeText, encodeLike } from "../../../lib/files/text_file.ts";
import { debug } from "../../../lib/log/mod.ts";
import { redactAlways } from "../../../lib/log/redact.ts";
import { oneLine } from "../../../lib/text.ts";
import { words } from "../../../lib/words.ts";
import { readDotEnv } from "../../config/load.ts";
import type { PrivateValues } from "../../detection.ts";

export interface Variable {
  name: string;
  /** The value is empty if the person is to fill it in. */
  value: string;
  about: string;
}

/** Quotes a value for `.env`. The result is `undefined` if no kind of quotes would bring the value back as it is. */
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

/** Runs git in a folder and tells whether it succeeded. Nothing that the repository's own config names is run. */
function git(dir: string, ...args: string[]): boolean {
  try {
    const options = { args: ["-c", "core.fsmonitor=false", ...args], cwd: dir, stdin: "null" as const };
    return new Deno.Command("git", options).outputSync().success;
  } catch (error) {
    debug?.("child", `Cannot run git in ${dir}: ${describeError(error)}`);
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
    redactAlways([value]);
    if (quoted(value)) return value && `\${${this.#claim({ name, value, about })}}`;
    // A value with every kind of quote in it takes several variables.
    const letters = [...value];
    if (letters.length < 2) return value;
    const middle = Math.floor(letters.length / 2);
    const halves = [letters.slice(0, middle), letters.slice(middle)];
    return halves.map((half) => this.keep(half.join(""), name, about)).join("");
  }

  want(name: string, about: string): string {
    const wanted = this.#variableName(name);
    if (!Object.hasOwn(this.#existing, wanted)) {
      this.#added.getOrInsert(wanted, { name: wanted, value: "", about });
    }
    return wanted;
  }

  /** Lists the new variables that this text of a config names. */
  usedIn(text: string): Variable[] {
    const names = new Set(text.match(/\w+/g));
    return this.#added.values().filter(({ name }) => names.has(name)).toArray();
  }

  /** Gives the reason why secrets must not be written to `.env`, if there is one. */
  get obstacle(): string | undefined {
    if (statOf(this.path)?.isDirectory) return ".env is a folder";
    return git(this.dir, "ls-files", "--error-unmatch", ".env") ? ".env is tracked by git" : undefined;
  }

  async save(variables: Variable[]): Promise<void> {
    if (!variables.length) return;
    await ignoreInGit(this.dir, this.path);
    const lines = variables.flatMap(({ name, value, about }) => [
      `# ${oneLine(about)}`,
      `${name}=${value && quoted(value)}`,
    ]);
    await appendLines(this.path, lines, 0o600);
  }

  #variableName(name: string): string {
    return words(name).join("_").normalize("NFD").replace(/\p{M}/gu, "").toUpperCase().replace(/\W/g, "X")
      .replace(/^\d/, "_$&");
  }

  /** Finds a name for the variable that holds no other value, here or in the environment. */
  #claim(variable: Variable): string {
    const wanted = this.#variableName(variable.name);
    for (let count = 1;; count++) {
      const name = count > 1 ? `${wanted}_${count}` : wanted;
      const stored = this.#added.get(name)?.value ?? this.#existing[name];
      const isTaken = [stored, Deno.env.get(name)].some((held) =>
        (held ?? variable.value) !== variable.value
      );
      if (isTaken) continue;
      if (stored === undefined) this.#added.set(name, { ...variable, name });
      return name;
    }
  }
}
