/** Reads and writes git's config files. A line that is not understood is refused, never skipped. */
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { statOf } from "../../../../lib/files/disk.ts";
import { parseConfig } from "../../config_file.ts";
import type { Repository } from "../../repository.ts";
import { type Setting, Settings } from "../../settings.ts";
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

function readConfig(origin: string, depth = 0): Setting[] {
  if (depth > MAX_INCLUDE_DEPTH) throw needsGit("config files that include each other");
  const { settings, isValid } = parseConfig(textAt(origin));
  if (!isValid) throw needsGit(`an unusual line in ${origin}`);
  return settings.flatMap(({ key, value }) => {
    const included = key === "include.path"
      ? readConfig(resolveSetting(dirname(origin), value), depth + 1)
      : [];
    return [{ key, value }, ...included];
  });
}

export function readSettings(repository: Repository): Settings {
  const system = Deno.env.get("GIT_CONFIG_NOSYSTEM")
    ? []
    : [Deno.env.get("GIT_CONFIG_SYSTEM") ?? "/etc/gitconfig"];
  return new Settings(
    [...system, ...userConfigFiles(), configOf(repository)].flatMap((file) => readConfig(file)),
  );
}

/** The setting is appended, so that the user's own lines stay as they are. The last value is the one that counts. */
export async function appendSetting(repository: Repository, key: string, value: string): Promise<void> {
  const path = configOf(repository);
  if (new Settings(readConfig(path)).get(key) === value) return;
  const [, section, subsection, name] = /^(\w+)\.(.*)\.(\w+)$/s.exec(key)!;
  const added = `[${section} ${quoted(subsection)}]\n\t${name} = ${quoted(value)}\n`;
  const text = textAt(path).replace(/(?<=[^\n])$/, "\n") + added;
  await replaceFile(repository, path, text, statOf(path)?.mode ?? undefined);
}
