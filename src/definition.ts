/** What the core knows of a kind of source before any is opened. Each adapter's `definition.ts` exports one. */
import type { JsonObject } from "../lib/json.ts";
import type { DomainRules } from "./config/fields.ts";
import type { DomainConfig } from "./config/types.ts";

/** It loads at every start, so its file imports none of the adapter's code or packages. */
export interface AdapterDefinition<Options = Record<string, unknown>> extends DomainRules<Options> {
  /**
   * The URL of the module that exports `open`, from `import.meta.resolve`. Deno would download the packages
   * behind a written-out `import()` for every user, whatever their config.
   */
  module: string;
  /** What the tool descriptions call such a domain, where that helps the model: "SQLite". */
  label?(domain: DomainConfig): string;
  /** A sentence for the description of `cmx_execute`, if the config has such a domain. */
  hint?: string;
  /** The option that lists the methods to keep. */
  keepOption?: string;
  /** The option that allows writes, in place of `auth.scope`. */
  writeOption?: string;
  /** Whether it may have tools that do not say if they write. */
  mayGuess?: boolean;
  /** How `init` recognises its sources. */
  detector?(): Promise<Detector>;
}

/** By the name that configs use. */
export type AdapterDefinitions = Record<string, AdapterDefinition>;

export interface Detector {
  /** Findings are listed from the lowest rank up, and the first that wants a name keeps it. */
  rank: number;
  /** Reads the project's files. It must run none of them. */
  detect(project: ProjectFiles): Finding[];
}

/** A project as `init` sees it. Files are named from `dir`, with forward slashes, and come shallowest first. */
export interface ProjectFiles {
  dir: string;
  /** The other MCP servers that the project's client knows, by name. */
  servers: JsonObject;
  /** The first few files of this name that pass the test. One that cannot be read does not pass. */
  matching(name: RegExp, test?: (path: string) => boolean): string[];
  /** The first few files of this name whose text has every pattern. */
  containing(name: RegExp, ...patterns: RegExp[]): string[];
}

/** A likely source. */
export interface Finding {
  domain: DomainConfig;
  /** What it is, for the list and for the config's comment. */
  label: string;
  /** Why a person must say yes to it, if one must. */
  caution?: string;
  /** Whether it lacks a `baseUrl` that only a person knows. */
  needsUrl?: boolean;
}
