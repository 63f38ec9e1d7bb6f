import type { Limits } from "./limits.ts";

/** The kinds of source. */
export type AdapterName =
  | "openapi"
  | "express"
  | "markdown"
  | "database"
  | "lambda"
  | "python"
  | "mcp-bridge"
  | "module"
  | "scripts"
  | "workspace";

/** A domain's scope and credentials. Values come from the environment when a call is made. */
export type Auth =
  & { scope?: "read" | "readwrite" }
  & (
    | { type?: undefined; provider?: { type: "env"; mapping: Record<string, string> } }
    | { type: "header" | "query"; key: string; envVar: string }
    | { type: "bearer"; envVar: string }
    | { type: "basic"; userEnvVar: string; passwordEnvVar: string }
    | {
      type: "oauth2";
      tokenUrl: string;
      clientIdEnvVar: string;
      clientSecretEnvVar: string;
      scopes?: string[];
    }
  );

/** A program to start. */
export interface CommandSource {
  command: string;
  args?: string[];
  env?: Record<string, string>;
  cwd?: string;
}

/** The first three apply to every adapter. Each adapter's page says which others it takes. */
export interface DomainOptions {
  exclude?: string[];
  readOnly?: string[];
  writes?: string[];
  include?: string[];
  headers?: Record<string, string>;
  tables?: string[];
  writable?: boolean;
  prefix?: string;
  tags?: Record<string, string>;
  runtime?: "cpython" | "pyodide";
  python?: string;
  functions?: string[];
  tools?: string[];
}

/** One source, which scripts reach as `sdk.<name>`. */
export interface DomainConfig {
  name: string;
  adapter: AdapterName;
  source: string | CommandSource;
  baseUrl?: string;
  auth?: Auth;
  approval?: "never" | "writes" | "always";
  /** Result fields whose values are replaced by placeholders. */
  mask?: string[];
  options?: DomainOptions;
}

/** What a `codemode-x.config` file exports. */
export interface Config {
  sdkName: string;
  /** Added to the tool descriptions. */
  description?: string;
  domains: DomainConfig[];
  /** A file to append JSON lines to. */
  audit?: string;
  executor?: Partial<Limits>;
}

/** A checked config, with its defaults filled in. */
export interface Project extends Omit<Config, "executor"> {
  /** The folder that paths are relative to. */
  dir: string;
  limits: Limits;
  /** What the `.env` beside the config holds. */
  dotEnv?: Record<string, string>;
}
