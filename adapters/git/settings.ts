/** A repository's configuration, together with the user's own. */
import { homedir } from "node:os";
import { join, resolve } from "node:path";

export interface Setting {
  /** The first and the last part are in lower case, as in `remote.Upstream.url`. */
  key: string;
  value: string;
  /** The file that sets it. */
  origin: string;
}

export function userGitFolder(): string {
  return join(Deno.env.get("XDG_CONFIG_HOME") || join(homedir(), ".config"), "git");
}

/** Gives the files that git reads the user's settings from, whether or not they exist. */
export function userConfigFiles(): string[] {
  const chosen = Deno.env.get("GIT_CONFIG_GLOBAL");
  return chosen ? [resolve(chosen)] : [join(userGitFolder(), "config"), join(homedir(), ".gitconfig")];
}

export function resolveSetting(folder: string, path: string): string {
  return resolve(folder, path.replace(/^~(?=\/|$)/, homedir));
}

export class Settings {
  /** The `entries` are in the order in which git reads them, so a later one wins. */
  constructor(readonly entries: Setting[]) {}

  all(key: string): string[] {
    return this.entries.filter((entry) => entry.key === key).map(({ value }) => value);
  }

  get(key: string): string | undefined {
    return this.all(key).at(-1);
  }

  flag(key: string): boolean | undefined {
    const value = this.get(key);
    return value === undefined ? undefined : !/^(false|no|off|0|)$/i.test(value);
  }

  matching(pattern: RegExp): Setting[] {
    return this.entries.filter(({ key }) => pattern.test(key));
  }
}
