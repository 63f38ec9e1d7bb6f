/** The contract between the core and an adapter. docs/architecture.md walks through adding one. */
import type { JsonObject } from "../lib/json.ts";
import type { Limits } from "./config/limits.ts";
import type { DomainConfig, LoginAuth } from "./config/types.ts";
import type { Schema } from "./schema/shape.ts";

export type Language = Limits["languages"][number];
export type { DomainConfig, Limits, Schema };

/** What the domain's `auth` adds to a request. */
export interface Credentials {
  headers: Record<string, string>;
  query: Record<string, string>;
  /** Whether the text holds any secret that the server knows. */
  reveals(text: string): boolean;
  /** Makes a value that the source handed out a secret too. */
  conceal(secret: string): void;
  /** What the user should do if the source refuses them. */
  advice?: string;
  /** Replaces them, after the source has refused them. Absent where there are no others to be had. */
  renew?(): Promise<Credentials>;
}

/** A source's question for the person, as MCP's elicitation words it: a form, or a page to open. */
export interface Question extends JsonObject {
  message: string;
  mode?: string;
}

export interface Answer {
  action: "accept" | "decline" | "cancel";
  content?: JsonObject;
}

export interface CallContext {
  /** Who the run is for, where the server knows its users apart. */
  user?: string;
  /** Puts a question to the person, saying who asks. Throws `DECLINED` if they cannot be asked, or do not answer. */
  ask(question: Question, withdrawn?: AbortSignal): Promise<Answer>;
  /** Passes on how far the call has got. Absent if nobody is listening. */
  progress?(message: string): void;
  /** Aborts when the run ends, for whatever reason. */
  signal: AbortSignal;
  /** Whether the dispatcher let this call through as a read. */
  readOnly: boolean;
  credentials: Credentials;
  remainingMs(): number;
  /** Tells the model something about this call that its result does not show. It is redacted like a result. */
  note(text: string): void;
  /** Gives advice to show if the run's time ends while this call is still going. */
  ifStalled(advice: () => string): void;
  /** What this text among the arguments was in the script, before it became JSON: base64 for bytes, or ISO for a Date. */
  originOf(text: unknown): "bytes" | "date" | undefined;
  /** Runs a script in the sandbox, as part of the caller's run. */
  runScript(code: string, input: unknown, language: Language): Promise<unknown>;
  /** That of the script which made this call. */
  language: Language;
}

/** One operation of a source. The first five fields are all that it needs. */
export interface Tool {
  /** In the source's own spelling. The catalog derives the method name. */
  name: string;
  description: string;
  input: Schema;
  /**
   * The source's own word, or `undefined` to have the catalog guess. A function makes it a write, some of whose
   * calls only read. The adapter must then enforce that those do.
   */
  readOnly: boolean | undefined | ((args: JsonObject) => boolean);
  /** Resolves to JSON. Integers beyond 2^53 are decimal strings, both ways. */
  call(args: JsonObject, context: CallContext): Promise<unknown>;

  // More about its types.

  /** Where this says little, the shape of real results is learnt, unless it is marked with `varying`. */
  output?: Schema;
  /** Parameters that are accepted but left out of signatures. */
  extras?: Record<string, Schema>;
  /** Further forms that the arguments may have, where `input` shows only the usual one. */
  otherInputs?(): Schema[];
  blanks?: Blanks;
  /** The document that `$ref` pointers start from, if not each schema itself. */
  root?: JsonObject;

  // For a tool that takes a query language.

  /** The source's other tools that this call stands for. It is held to their filters, access and approvals too. */
  reaches?(args: JsonObject): Tool[];

  // Other ways to name it.

  aliases?: string[];
  /** `GET /users/{id}` */
  route?: string;

  listing?: Listing;
}

/** An argument that is `undefined` is not sent, nor is `null` for an optional one. This says where that does harm. */
export interface Blanks {
  /** What comes of an `undefined` at this place, if the model should be told: "so it filters nothing". */
  undefinedMeans?(path: (string | number)[]): string | undefined;
  /** Whether `null` for this parameter is a value to store, and so is refused where the schema has no `null`. */
  nullIsData?(name: string): boolean;
}

/** How a tool shows up in search. */
export interface Listing {
  /** One line, where the source has one. Otherwise the description's first sentence serves. */
  summary?: string;
  /** Content to index in place of the description, such as a document's text. */
  text?: string;
  /** More words to find it by, which are not shown. */
  keywords?: string;
  /** Changes whenever the tool does. With it, an index from an earlier launch is used without reading the tool. */
  stamp?: string;
  tags?: string[];
  deprecated?: boolean;
  /** It only sums up the other tools, so it is not worth showing beside all their signatures. */
  overview?: boolean;
  /** Left out of search and listings. It still resolves, so that calling it gives the real reason it cannot be used. */
  hidden?: boolean;
}

/** For the few sources whose tools a script can define, or that run scripts themselves. */
export interface Scripting {
  /**
   * Whether this script may change the tool as it runs, which rules out checking that call beforehand.
   * `tool` is `undefined` for a name that does not exist yet.
   */
  mayRedefine?(code: string, tool: Tool | undefined): boolean;
  /** Whether the tool hands its arguments to model-written code. Masked values are never restored for it. */
  runsScript?(tool: Tool): boolean;
  /** The code of a tool that is a saved script. */
  scriptOf?(tool: Tool): { code: string; language: Language } | undefined;
}

export type SignInFacts = Pick<LoginAuth, "issuer" | "authorizationUrl" | "tokenUrl" | "scopes"> & {
  refreshUrl?: string;
};

export interface Source {
  /** Replace the array and call `changed` when the tools change. */
  readonly tools: Tool[];
  /** Where its HTTP requests go. */
  readonly baseUrls?: string[];
  /** How it says that a person signs in to it. */
  signIn?(): SignInFacts;
  /** Problems that may yet go away. Lasting ones go to `OpenContext.warn`. */
  readonly warnings?: string[];
  /** Looks for outside changes. Runs before each search and each run's first call, so it must be cheap. */
  refresh?(): Promise<void>;
  /** Warnings that take time to work out, or that only `codemode-x test` should show. */
  review?(): string[];
  /** Forms of the definition of a type that its tools' schemas do not hold, from the fullest to the briefest. */
  describeType?(name: string): string[] | undefined;
  readonly scripting?: Scripting;
  close?(): Promise<void>;
}

/**
 * A domain's one entry in the cache: JSON, and any bytes. It is found again only by the same build, with the same
 * config for the domain. Whether the source has changed is for the adapter to check.
 */
export interface Cache {
  read<Head>(): Promise<{ head: Head; body: Uint8Array } | undefined>;
  /** In the background. Nothing is written if there is a secret in it. */
  write(head: unknown, body?: Uint8Array[]): void;
}

export interface OpenContext {
  /** The config file's folder. */
  dir: string;
  limits: Limits;
  /** Real paths that scripts must not reach through any file method: our own folders, and what other domains seal. */
  sealed: string[];
  /** Whether the config allows writes. */
  writable: boolean;
  /** Aborts when opening has taken too long, or the server is closing. */
  signal: AbortSignal;
  /** Says that a long opening is getting somewhere, which starts its deadline again. */
  progress(): void;
  /** Imports a module by URL. Downloading its packages is not held against the deadline. */
  download<Module>(url: string): Promise<Module>;
  /** Waits for work of our own, such as parsing, which is not held against the deadline either. */
  working<T>(work: Promise<T>): Promise<T>;
  cache: Cache;
  /** Gives search these tools, from the cache, until the source has opened. They are never called. */
  preview(tools: Tool[]): void;
  warn(message: string): void;
  /** Resolves when the methods follow the source's tools. */
  changed(): Promise<void>;
  credentials(signal: AbortSignal): Promise<Credentials>;
  /** Whether `options.exclude` matches. The catalog tests tool names itself; this is for files and tables. */
  excludes(...names: string[]): boolean;
  /**
   * Throws unless this script parses and its sdk calls check. It may call `self`, a method that need not exist
   * yet. With a `signal`, domains that are still loading are waited for; without, calls to them pass, and
   * so does Python, which takes a sandbox to check.
   */
  checkScript(
    code: string,
    options: { self: string; language: Language; signal?: AbortSignal },
  ): Promise<void>;
  /** A number that changes whenever any domain's methods do. */
  revision(): number;
}

export type Adapter = (domain: DomainConfig, context: OpenContext) => Promise<Source> | Source;
