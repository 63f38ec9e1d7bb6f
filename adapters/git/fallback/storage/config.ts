/** Reads and writes git's config files. A line that is not understood is refused, never skipped. */
import { homedir } from "node:os";
import { dirname, isAbsolute, join, resolve, sep } from "node:path";
import { realPathOf, statOf } from "../../../../lib/files/disk.ts";
import { parseConfig } from "../../config_file.ts";
import type { Repository } from "../../repository.ts";
import { type Setting, Settings } from "../../settings.ts";
import { globMatcher } from "../glob.ts";
import { needsGit, replaceFile, textAt } from "./files.ts";

const MAX_INCLUDE_DEPTH = 10;

const configOf = ({ gitDir }: Repository): string => join(gitDir, "config");
const quoted = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`;

export function userGitFolder(): string {
  return join(Deno.env.get("XDG_CONFIG_HOME") || join(homedir(), ".config"), "git");
}

/** Gives the files that git reads the user's settings from, whether or not they exist. */
function userConfigFiles(): string[] {
  const chosen = Deno.env.get("GIT_CONFIG_GLOBAL");
  return chosen ? [resolve(chosen)] : [join(userGitFolder(), "config"), join(homedir(), ".gitconfig")];
}

export function resolveSetting(folder: string, path: string): string {
  return resolve(folder, path.replace(/^~(?=\/|$)/, homedir));
}

/** Whether the condition of an `includeIf` holds. It is undefined for a kind that only git can judge. */
function holds({ gitDir }: Repository, condition: string, origin: string): boolean | undefined {
  const [, kind, pattern] = /^(gitdir|gitdir\/i|onbranch):(.+)$/s.exec(condition) ?? [];
  if (!kind) return undefined;
  const matches = (glob: string, text: string): boolean =>
    globMatcher(glob.replace(/\/$/, "/**"), { nocase: kind === "gitdir/i" })(text);
  if (kind === "onbranch") {
    return matches(pattern, /^ref: refs\/heads\/(.+)/.exec(textAt(join(gitDir, "HEAD")))?.[1] ?? "");
  }
  const slashed = (path: string): string => path.replaceAll(sep, "/");
  const glob = pattern
    .replace(/^~(?=\/)/, () => slashed(realPathOf(homedir())))
    .replace(/^\.(?=\/)/, () => slashed(dirname(realPathOf(origin))));
  return matches(isAbsolute(glob) ? glob : `**/${glob}`, slashed(gitDir));
}

function readConfig(repository: Repository, origin: string, depth = 0): Setting[] {
  if (depth > MAX_INCLUDE_DEPTH) throw needsGit("config files that include each other");
  const { settings, isValid } = parseConfig(textAt(origin));
  if (!isValid) throw needsGit(`an unusual line in ${origin}`);
  return settings.flatMap(({ key, value }) => {
    const [isInclude, condition] = /^include(?:if\.(.*))?\.path$/s.exec(key) ?? [];
    if (!isInclude) return [{ key, value }];
    const applies = condition === undefined || holds(repository, condition, origin);
    if (applies === false) return [];
    const included = readConfig(repository, resolveSetting(dirname(origin), value), depth + 1);
    if (applies) return included;
    // The `core` settings can change what a read gives. For any others, the key stays and stops only writes.
    if (included.some((setting) => setting.key.startsWith("core."))) throw needsGit(`the setting ${key}`);
    return [{ key, value }];
  });
}

export function readSettings(repository: Repository): Settings {
  const system = Deno.env.get("GIT_CONFIG_NOSYSTEM")
    ? []
    : [Deno.env.get("GIT_CONFIG_SYSTEM") ?? "/etc/gitconfig"];
  return new Settings(
    [...system, ...userConfigFiles(), configOf(repository)].flatMap((file) => readConfig(repository, file)),
  );
}

/** The setting is appended, so that the user's own lines stay as they are. The last value is the one that counts. */
export async function appendSetting(repository: Repository, key: string, value: string): Promise<void> {
  const path = configOf(repository);
  if (new Settings(readConfig(repository, path)).get(key) === value) return;
  const [, section, subsection, name] = /^(\w+)\.(.*)\.(\w+)$/s.exec(key)!;
  const added = `[${section} ${quoted(subsection)}]\n\t${name} = ${quoted(value)}\n`;
  const text = textAt(path).replace(/(?<=[^\n])$/, "\n") + added;
  await replaceFile(repository, path, text, statOf(path)?.mode ?? undefined);
}
