/** A repository's configuration, together with the user's own. */

export interface Setting {
  /** The first and the last part are in lower case, as in `remote.Upstream.url`. */
  key: string;
  value: string;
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
