/** The contract between the core and an adapter. docs/architecture.md walks through adding one. */
import type { Variables } from "../lib/environment.ts";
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
  /** Whether the text holds any of the server's own secrets. */
  reveals(text: string): boolean;
  /** What the user should do if the source refuses the credentials. */
  advice?: string;
  /** Gets new credentials after the source has refused these. It is absent where there are no others to get. */
  renew?(): Promise<Credentials>;
}

/** A source's question for the person, in the form of MCP's elicitation: a form to fill in, or a page to open. */
export interface Question extends JsonObject {
  message: string;
  mode?: string;
}

export interface Answer {
  action: "accept" | "decline" | "cancel";
  content?: JsonObject;
}

/** When a call must stop. */
export interface CallDeadline {
  /** It aborts when the run ends, for whatever reason. All calls of one run share it. */
  signal: AbortSignal;
  remainingMs(): number;
}

/** On whose behalf a call is made, and with what rights. */
export interface CallAccess {
  /** The id of the user that the run is for, where the server tells its users apart. */
  user?: string;
  /** Whether the dispatcher let this call through as a read. */
  readOnly: boolean;
  credentials: Credentials;
  /** Lists all the secrets that the source has handed to this user and that are still in use. They are redacted. */
  conceal(secrets: string[]): void;
}

/** The ways for a call to reach the model and the person, besides its result. The core redacts all of them. */
export interface CallReport {
  /** Tells the model something about this call that its result does not show. */
  note(text: string): void;
  /** Passes on how far the call has got. It is absent if nobody is listening. */
  progress?(message: string): void;
  /** Gives advice to show if the run's time ends while this call is still going. */
  ifStalled(advice: () => string): void;
  /** Puts a question to the person, saying who asks. Throws `DECLINED` if they cannot be asked, or do not answer. */
  ask(question: Question, withdrawn?: AbortSignal): Promise<Answer>;
}

/** What a text among the arguments was before it became JSON. Bytes become base64, and a Date becomes ISO 8601. */
export type Origin = "bytes" | "date";

/** The script that made a call. */
export interface CallingScript {
  language: Language;
  originOf(text: unknown): Origin | undefined;
  /** Runs another script in the sandbox, as part of the same run. */
  runScript(code: string, input: unknown, language: Language): Promise<unknown>;
}

/**
 * What a tool is given for one call. Pass on only the groups that a function needs.
 *
 * ```ts ignore
 * call: (args, { deadline, report }) => download(args.url, deadline.signal, report.note)
 * ```
 */
export interface CallContext {
  deadline: CallDeadline;
  access: CallAccess;
  report: CallReport;
  script: CallingScript;
}

/** One operation of a source. The first five fields are all that it needs. */
export interface Tool {
  /** The name in the source's own spelling. The catalog derives the method's name from it. */
  name: string;
  description: string;
  input: Schema;
  /**
   * Whether the source says that the tool only reads, or `undefined` to have the catalog guess. A function marks a
   * tool that can write, and says which of its calls only read. The adapter must then stop those calls from writing.
   */
  readOnly: boolean | undefined | ((args: JsonObject) => boolean);
  /** Resolves to JSON. Integers beyond 2^53 are decimal strings, both ways. */
  call(args: JsonObject, context: CallContext): Promise<unknown>;

  // These fields say more about its types.

  /** Where this schema says little, the catalog learns the shape of real results, unless it is marked with `varying`. */
  output?: Schema;
  /** Parameters that are accepted but left out of signatures. */
  extras?: Record<string, Schema>;
  /** Further forms that the arguments may have, where `input` shows only the usual one. */
  otherInputs?(): Schema[];
  blanks?: Blanks;
  /** For a parameter with a syntax of its own, this gives the function that escapes a masked value inside it. */
  escaperFor?(name: string, args: JsonObject): ((value: string) => string) | undefined;
  /** The document that `$ref` pointers start from, if not each schema itself. */
  root?: JsonObject;

  // This field is for a tool that takes a query language.

  /** Lists the source's other tools that this call stands for. Their filters, access and approvals apply to it too. */
  reaches?(args: JsonObject): Tool[];

  // These fields give other ways to name and find it.

  aliases?: string[];
  /** An HTTP route, such as `GET /users/{id}`. */
  route?: string;

  listing?: Listing;
}

/** An argument that is `undefined` is not sent, nor is `null` for an optional one. This says where that does harm. */
export interface Blanks {
  /** Gives the effect of an `undefined` at this place, such as "so it filters nothing", if the model should be told. */
  undefinedMeans?(path: (string | number)[]): string | undefined;
  /** Whether `null` for this parameter is a value to store, and so is refused where the schema has no `null`. */
  nullIsData?(name: string): boolean;
}

/** How a tool shows up in search. */
export interface Listing {
  /** A summary in one line, if the source has one. The description's first sentence is the default. */
  summary?: string;
  /** Content to index in place of the description, such as a document's text. */
  text?: string;
  /** More words to find it by, which are not shown. */
  keywords?: string;
  /** A text that changes whenever the tool does. With it, an index from an earlier launch is used without reading the tool. */
  stamp?: string;
  tags?: string[];
  deprecated?: boolean;
  /** Whether the tool only sums up the other tools, and so is not worth showing beside all their signatures. */
  overview?: boolean;
  /** A hidden tool is left out of search and listings. Calling it still gives the real reason that it cannot be used. */
  hidden?: boolean;
}

/** This is for the few sources whose tools a script can define, or that run scripts themselves. */
export interface Scripting {
  /**
   * Whether this script may change the tool as it runs, which rules out checking that call beforehand.
   * `tool` is `undefined` for a name that does not exist yet.
   */
  mayRedefine?(code: string, tool: Tool | undefined): boolean;
  /** Whether the tool hands its arguments to model-written code. Masked values are never restored for it. */
  runsScript?(tool: Tool): boolean;
  /** Gives the code of a tool that is a saved script. */
  scriptOf?(tool: Tool): { code: string; language: Language } | undefined;
}

export type SignInFacts = Pick<LoginAuth, "issuer" | "authorizationUrl" | "tokenUrl" | "scopes"> & {
  refreshUrl?: string;
};

/** A source that an adapter has opened. */
export interface Source {
  /** When the tools change, replace the array and call `catalog.changed`. */
  readonly tools: Tool[];
  /** The URLs that its HTTP requests go to. */
  readonly baseUrls?: string[];
  /** Gives what the source itself says about how a person signs in to it. */
  signIn?(): SignInFacts;
  /** Problems that may yet go away. Report lasting problems with `catalog.warn`. */
  readonly warnings?: string[];
  /** Looks for outside changes. It runs before each search and each run's first call, so it must be cheap. */
  refresh?(): Promise<void>;
  /** Gives the warnings that take time to work out, or that only `codemode-x test` should show. */
  review?(): string[];
  /** Defines a type that its tools' schemas do not hold. It gives several texts, from the fullest to the briefest. */
  describeType?(name: string): string[] | undefined;
  readonly scripting?: Scripting;
  close?(): Promise<void>;
}

/** The project that a domain is part of. */
export interface ProjectFacts {
  /** The config file's folder. */
  dir: string;
  limits: Limits;
  /**
   * Lists the paths that no file method may let a script reach: our own folders, the audit file, and what domains seal.
   * They are real paths, or symlinks on the way to them. The answer changes, so ask once for each call and do not keep it.
   */
  sealed(): string[];
}

/** What the config lets a domain do. */
export interface DomainAccess {
  /** Whether the config allows writes. */
  writable: boolean;
  /** Whether `options.exclude` matches any of these names of a file or a table. The catalog tests tool names itself. */
  excludes(...names: string[]): boolean;
  credentials(signal: AbortSignal): Promise<Credentials>;
  /** Fill in the config's `${NAME}` from these. A reload changes the real environment, but not an old domain's address. */
  variables: Variables;
}

/** The deadline for opening a source, which is `executor.startupMs`. */
export interface Loading {
  /** It aborts when opening has taken too long, or the server is closing. */
  signal: AbortSignal;
  /** Says that a long opening is getting somewhere, which starts the deadline again. */
  progress(): void;
  /** Imports a module by its URL. Downloading its packages does not count towards the deadline. */
  download<Module>(url: string): Promise<Module>;
  /** Waits for work of our own, such as parsing, which does not count towards the deadline either. */
  working<T>(work: Promise<T>): Promise<T>;
}

/**
 * A domain's one entry in the cache, which holds JSON and any bytes. Only the same build finds it again, and only with
 * the same config for the domain. The adapter must check for itself whether the source has changed.
 */
export interface Cache {
  read<Head>(): Promise<{ head: Head; body: Uint8Array } | undefined>;
  /** Writes in the background. Nothing is written if there is a secret in it. */
  write(head: unknown, body?: Uint8Array[]): void;
}

/** What an adapter tells the catalog about its domain. */
export interface CatalogUpdates {
  /** Reports a lasting problem to the user. */
  warn(message: string): void;
  /** Lets search show these tools, from the cache, until the source has opened. They are never called. */
  preview(tools: Tool[]): void;
  /** Says that the source has replaced its tools. It resolves when the methods match them. */
  changed(): Promise<void>;
}

/** This is for a source whose tools are scripts, and so depend on the other domains. */
export interface ScriptChecks {
  /**
   * Throws unless this script parses and its sdk calls check. It may call `self`, a method that need not exist yet.
   * With a `signal`, the check waits for domains that are still loading. Without one, calls to those domains pass
   * unchecked, and so does any script in Python, which takes a sandbox to check.
   */
  check(code: string, options: { self: string; language: Language; signal?: AbortSignal }): Promise<void>;
  /** Returns a number that changes whenever any domain's methods do. */
  revision(): number;
}

/**
 * What an adapter is given to open a source. Pass on only the groups that a function needs.
 *
 * ```ts ignore
 * export function open(domain: DomainConfig, { project, catalog }: OpenContext): Source {
 *   return readFolder(resolve(project.dir, domain.source), catalog.warn);
 * }
 * ```
 */
export interface OpenContext {
  project: ProjectFacts;
  access: DomainAccess;
  loading: Loading;
  cache: Cache;
  catalog: CatalogUpdates;
  scripts: ScriptChecks;
}

export type Adapter = (domain: DomainConfig, context: OpenContext) => Promise<Source> | Source;
