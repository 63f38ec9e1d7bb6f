/** Reads and writes git's config files. A line that is not understood is refused, never skipped. */
import { dirname, join } from "node:path";
import { statOf } from "../../../lib/files/disk.ts";
import type { Repository } from "../repository.ts";
import { resolveSetting, type Setting, Settings, userConfigFiles } from "../settings.ts";
import { needsGit, replaceFile, textAt } from "./files.ts";

const SECTION = /^\[([\w.-]+)(?:\s+"((?:[^"\\]|\\.)*)")?\]\s*(?:[#;].*)?$/s;
const ENTRY = /^([a-z][\w-]*)\s*(?:=((?:[^"\\#;]|\\.|"(?:[^"\\]|\\.)*")*))?(?:[#;].*)?$/is;
const ESCAPES: Record<string, string> = { n: "\n", t: "\t", b: "\b" };
const MAX_INCLUDE_DEPTH = 10;

const configOf = ({ gitDir }: Repository): string => join(gitDir, "config");
const quoted = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`;

function unquoted(value: string): string {
  return value.trim().replace(/\\(.)|"/gs, (_, escaped = "") => ESCAPES[escaped] ?? escaped);
}

function readConfig(origin: string, depth = 0): Setting[] {
  if (depth > MAX_INCLUDE_DEPTH) throw needsGit("config files that include each other");
  const entries: Setting[] = [];
  let section = "";
  for (const line of textAt(origin).replace(/(?<!\\)\\\r?\n/g, "").split("\n").map((each) => each.trim())) {
    if (/^([#;]|$)/.test(line)) continue;
    const [, name, subsection] = SECTION.exec(line) ?? [];
    if (name) {
      section = name.toLowerCase() +
        (subsection === undefined ? "" : `.${subsection.replace(/\\(.)/g, "$1")}`);
      continue;
    }
    const [, variable, text = "true"] = ENTRY.exec(line) ?? [];
    if (!variable) throw needsGit(`an unusual line in ${origin}`);
    const [key, value] = [`${section}.${variable.toLowerCase()}`, unquoted(text)];
    entries.push({ key, value, origin });
    if (key === "include.path") {
      entries.push(...readConfig(resolveSetting(dirname(origin), value), depth + 1));
    }
  }
  return entries;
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
