/** What `init` and `add` ask of an adapter. */
import type { JsonObject } from "../lib/json.ts";
import type { DomainConfig } from "./config/types.ts";

type Maybe = Finding | undefined | Promise<Finding | undefined>;

export interface Detector {
  /** Detectors are asked from the lowest rank up, and the first that wants a name keeps it. */
  rank: number;
  /** For `init`. It reads the project's files, and must run none of them. */
  detect?(project: ProjectFiles): Finding[];
  /** For `add`: the domain, if what was given is this adapter's kind of source. */
  recognise?(given: Given): Maybe;
  /** For `add`, when no adapter recognised a URL: looks at the usual paths under it. */
  findUnder?(given: Given & { url: URL }): Maybe;
}

/** Values that are kept out of the config, in the `.env` beside it. */
export interface PrivateValues {
  /** The text that stands for this value in the config. Its variable's name is made from `name`. */
  keep(value: string, name: string, about: string): string;
  /** The name of a variable that the person has yet to fill in. */
  want(name: string, about: string): string;
}

/** An MCP server in a client's own config. */
export interface ClientServer {
  name: string;
  /** `{ command, args, env, cwd }` or `{ url, headers }` */
  entry: JsonObject;
  /** Where it was found, for people. */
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
  /** The first few files of this name that pass the test. One that makes it throw is named to the person. */
  matching(name: RegExp, test?: (path: string) => boolean): string[];
  /** The first few files of this name whose text has every pattern. */
  containing(name: RegExp, ...patterns: RegExp[]): string[];
  /** A variable's value in `.env`, or else in an example of one. */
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
  /** As a command line. */
  words: string[];
  /** What the domain is to be called, if they said. */
  name?: string;
  /** Set if it names a file or a folder. `source` is the path from the config. */
  file?: { path: string; source: string; isFolder: boolean };
  /** Set if it is an http(s) URL. */
  url?: URL;
  /** A GET, or a POST of this JSON. Its status is 0 if there was no answer. */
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
  /** Set if it will not load until the person has signed in, or filled in a variable. */
  needsAuth?: "login" | "variable";
  /** Where the person said that the API is, whatever its spec says. */
  runsAt?: URL;
  /** The clients' entries that it stands for. */
  bridges?: ClientServer[];
}
