/** The folder of saved scripts, and what is wrong with any of them. */
import { join } from "node:path";
import { CodedError, messageOf } from "../../lib/errors.ts";
import {
  discard,
  fileStamp,
  removeIfAbandoned,
  stageFile,
  statOf,
  writeAtomic,
} from "../../lib/files/disk.ts";
import { readText } from "../../lib/files/text_file.ts";
import { didYouMean, fold } from "../../lib/suggest.ts";
import { clip } from "../../lib/text.ts";
import { formatScript, parsePythonFile, parseScriptFile, type SavedScript } from "./format.ts";

export interface Entry {
  path: string;
  stamp: string;
  /** Absent if the file cannot be read as a script. */
  script?: SavedScript;
  problem?: CodedError;
}

const MANAGEMENT = new Set(["save", "list", "get", "remove", "then", "tojson"]);
/** Windows cannot have files of these names, and the folder may be checked out there. */
const DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)$/i;

/** No file system allows a longer name. */
const MAX_NAME_CHARS = 255;

function nameProblem(name: string): string | undefined {
  if (!/^\p{L}[\p{L}\d_-]{0,63}$/u.test(name)) {
    return "a script's name is a letter, then up to 63 letters, digits, _ or -";
  }
  return MANAGEMENT.has(fold(name)) || DEVICE.test(name)
    ? `the name "${name}" is reserved; choose another`
    : undefined;
}

async function readEntry(name: string, path: string, stamp: string): Promise<Entry> {
  try {
    const problem = nameProblem(name);
    if (problem) throw new Error(problem);
    const parse = path.endsWith(".py") ? parsePythonFile : parseScriptFile;
    return { path, stamp, script: await parse(readText(path)) };
  } catch (error) {
    return { path, stamp, problem: new CodedError("UNAVAILABLE", messageOf(error), { cause: error }) };
  }
}

export class Library {
  entries = new Map<string, Entry>();

  /** Unless `python` is set, `.py` files are not its own. */
  constructor(readonly folder: string, readonly python: boolean) {}

  /** Reads the files that have changed, and says whether any had. */
  async scan(): Promise<boolean> {
    const files = statOf(this.folder)
      ? Array.from(Deno.readDirSync(this.folder), ({ name }) => name).sort()
      : [];
    const entries = new Map<string, Entry>();
    let changed = false;
    const isScript = (file: string): boolean =>
      /^[^.].*(?<!\.d)\.ts$/.test(file) ||
      this.python && /^[^._].*\.py$/.test(file) && !files.includes(file.replace(/py$/, "ts"));
    for (const file of files.filter(isScript)) {
      const [name, path] = [file.slice(0, -3), join(this.folder, file)];
      const [known, stamp] = [this.entries.get(name), fileStamp(path)];
      changed ||= known?.stamp !== stamp;
      entries.set(name, known?.stamp === stamp ? known : await readEntry(name, path, stamp));
    }
    changed ||= entries.size !== this.entries.size;
    this.entries = entries;
    return changed;
  }

  /** The name as the file has it, for any spelling of it. */
  find(name: string): string | undefined {
    if (this.entries.has(name)) return name;
    if (name.length > MAX_NAME_CHARS) return undefined;
    const folded = fold(name);
    return this.entries.keys().find((each) => fold(each) === folded);
  }

  require(name: string): string {
    const found = this.find(name);
    if (found !== undefined) return found;
    throw new CodedError(
      "INVALID_ARGUMENTS",
      `no script is named ${JSON.stringify(clip(name, MAX_NAME_CHARS))}${
        didYouMean(name, this.entries.keys())
      }`,
    );
  }

  pathOf(name: string): string {
    return this.entries.get(name)!.path;
  }

  checkName(name: string): void {
    const problem = nameProblem(name);
    if (problem) throw new CodedError("INVALID_ARGUMENTS", problem);
  }

  async write(name: string, script: SavedScript, { overwrite }: { overwrite: boolean }): Promise<void> {
    Deno.mkdirSync(this.folder, { recursive: true });
    for (const file of Deno.readDirSync(this.folder)) removeIfAbandoned(join(this.folder, file.name));
    const known = this.find(name);
    const path = join(this.folder, `${known ?? name}.${script.language ? "py" : "ts"}`);
    const inOtherLanguage = known !== undefined && this.pathOf(known) !== path;
    const exists = new CodedError(
      "INVALID_ARGUMENTS",
      `a script named "${name}" exists; pass overwrite: true to replace it`,
    );
    if (overwrite) {
      await writeAtomic(path, formatScript(script));
      return inOtherLanguage ? await Deno.remove(this.pathOf(known)) : undefined;
    }
    if (inOtherLanguage) throw exists;
    const staged = await stageFile(path, formatScript(script));
    try {
      // Unlike a rename, a link fails if the file exists, even one that another server saved just now.
      await Deno.link(staged, path).catch((error) =>
        statOf(path) ? Promise.reject(error) : Deno.rename(staged, path)
      );
    } catch (error) {
      throw statOf(path) ? exists : error;
    } finally {
      await discard(staged);
    }
  }
}
