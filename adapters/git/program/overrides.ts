/** The settings that keep a repository's own config from running a program, or from changing what a command means. */
import { CodedError } from "../../../lib/errors.ts";
import type { Settings } from "../settings.ts";

export type Override = [key: string, value: string];

/** Every command gets these. Pagers, editors, signing and diff drivers are turned off by the commands' own options. */
export const FIXED_OVERRIDES: Override[] = Object.entries({
  "core.hooksPath": "/dev/null",
  "core.fsmonitor": "false",
  "core.askPass": "",
  "core.alternateRefsCommand": "true",
  "credential.helper": "",
  "gc.auto": "0",
  "maintenance.auto": "false",
  "submodule.recurse": "false",
  "core.protectHFS": "true",
  "core.protectNTFS": "true",
  "core.quotePath": "false",
  "core.warnAmbiguousRefs": "false",
  "color.ui": "false",
  "diff.suppressBlankEmpty": "false",
  "i18n.commitEncoding": "UTF-8",
  "merge.renormalize": "false",
  "pull.twohead": "ort",
  "status.showStash": "false",
});

/** For each kind of key that has a name of the repository's choosing in it, the value that disarms it. */
const DISARMED: [RegExp, string][] = [
  [/^filter\..*\.(clean|smudge|process)$/s, ""],
  [/^filter\..*\.required$/s, "false"],
  // The failure makes a file that needs the driver a conflict.
  [/^merge\..*\.driver$/s, "exit 1"],
  [/^branch\..*\.mergeoptions$/s, ""],
  [/^hook\..*\.event$/s, ""],
];

/** Overrides each of the repository's keys that one of the rules matches. */
export function overridesFor(settings: Settings, rules: [RegExp, string][] = DISARMED): Override[] {
  return rules.flatMap(([pattern, value]) =>
    Array.from(new Set(settings.matching(pattern).map(({ key }) => key)), (key): Override => {
      if (key.isWellFormed()) return [key, value];
      throw new CodedError("FORBIDDEN", `git's setting ${JSON.stringify(key)} cannot be turned off`, {
        hint: "Its name is not UTF-8. The user must rename it.",
      });
    })
  );
}

/** With these, a command fails as soon as it needs a filter, and does not go on without it. */
export function requiredFilters(settings: Settings): Override[] {
  return settings.matching(/^filter\..*\.(clean|process)$/s)
    .map(({ key }) => [key.replace(/\w+$/, "required"), "true"]);
}

/** Git reads these after every file, so they win. Unlike arguments, other users cannot see them. */
export function asVariables(overrides: Override[]): Record<string, string> {
  const pairs = overrides.flatMap(([key, value], at) => [
    [`GIT_CONFIG_KEY_${at}`, key],
    [`GIT_CONFIG_VALUE_${at}`, value],
  ]);
  return { ...Object.fromEntries(pairs), GIT_CONFIG_COUNT: String(overrides.length) };
}
