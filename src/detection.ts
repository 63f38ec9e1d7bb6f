/** What `init` and `add` ask of an adapter. */
import type { JsonObject } from "../lib/json.ts";
import type { DomainConfig } from "./config/types.ts";

type MaybeFinding = Finding | undefined | Promise<Finding | undefined>;

export interface Detector {
  /** Detectors are asked from the lowest rank up, and the first that wants a name keeps it. */
  rank: number;
  /** `init` calls this. It reads the project's files, and must run none of them. */
  detect?(project: ProjectFiles): Finding[];
  /** `add` calls this. It gives the domain, if what was given is this adapter's kind of source. */
  recognise?(given: Given): MaybeFinding;
  /** `add` calls this when no adapter has recognised a URL. It looks at the usual paths under the URL. */
  findUnder?(given: Given & { url: URL }): MaybeFinding;
}

/** Values that are kept out of the config, in the `.env` beside it. */
export interface PrivateValues {
  /** Keeps a value, and gives the text that stands for it in the config. Its variable's name is made from `name`. */
  keep(value: string, name: string, about: string): string;
  /** Gives the name of a variable that the person has yet to fill in. */
  want(name: string, about: string): string;
}

/** An MCP server in a client's own config. */
export interface ClientServer {
  name: string;
  /** The entry is `{ command, args, env, cwd }` or `{ url, headers }`. */
  entry: JsonObject;
  /** Where the entry was found, in words for a person. */
  from: string;
  /** What the client fills in: `${NAME}`, or `${env:NAME}` and its like, or nothing. */
  syntax: "shell" | "editor" | "none";
  /** VS Code's descriptions of `${input:id}`. */
  inputs?: JsonObject[];
}

/** A project as `init` sees it. Files are named from `dir`, with forward slashes, and come shallowest first. */
export interface ProjectFiles {
  dir: string;
  servers: ClientServer[];
  values: PrivateValues;
  /**
   * Gives the first few files of this name that pass the test. A file that makes the test throw is named to the person.
   */
  matching(name: RegExp, test?: (path: string) => boolean): string[];
  /** Gives the first few files of this name whose text has every pattern. */
  containing(name: RegExp, ...patterns: RegExp[]): string[];
  /** Gives a variable's value in `.env`, or else in an example of one. */
  variable(name: string): { value: string; file: string } | undefined;
  /** Tells the person of something that was seen and cannot be used. */
  leaveOut(what: string): void;
}

export interface Probed {
  status: number;
  headers: Headers;
  text: string;
}

/** What a person gave to `add`. */
export interface Given extends Pick<ProjectFiles, "dir" | "values" | "variable"> {
  text: string;
  /** The same text, split into words as a command line is. */
  words: string[];
  /** What the domain is to be called, if they said. */
  name?: string;
  /** It is set if the text names a file or a folder. `source` is the path from the config. */
  file?: { path: string; source: string; isFolder: boolean };
  /** It is set if the text is an http(s) URL. */
  url?: URL;
  /** Sends a GET, or a POST of this JSON. The status is 0 if there was no answer. */
  probe(url: URL, body?: unknown): Promise<Probed>;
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
  /** It is set if the domain will not load until the person has signed in, or filled in a variable. */
  needsAuth?: "login" | "variable";
  /** Where the person said that the API is, whatever its spec says. */
  runsAt?: URL;
  /** The clients' entries that it stands for. */
  bridges?: ClientServer[];
}
