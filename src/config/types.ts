import type { Limits } from "./limits.ts";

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
      audience?: string;
    }
    | LoginAuth
  );

/** A person signs in with `codemode-x login`. Whatever is left out is discovered. */
export interface LoginAuth {
  type: "login";
  issuer?: string;
  authorizationUrl?: string;
  tokenUrl?: string;
  clientId?: string;
  clientSecretEnvVar?: string;
  scopes?: string[];
  audience?: string;
  /** This is for a client whose redirect address was fixed when it was registered. */
  redirectUrl?: string;
}

/** The settings of `start --http`. */
export interface HttpConfig {
  /** The origins of the web pages that may call the server. */
  cors?: string[];
  /** Makes the server take the access tokens of this issuer. */
  auth?: { issuer: string; audience: string; writeScope?: string };
}

/** A saved script to run at set times. */
export interface ScheduleConfig {
  name: string;
  /** A cron expression of five fields, or of six with seconds first. */
  cron: string;
  /** An IANA name. The default is the machine's time zone. */
  timezone?: string;
  /** The saved script, as `<domain>.<method>`. */
  script: string;
  input?: Record<string, unknown>;
}

/** A program to start. */
export interface CommandSource {
  command: string;
  args?: string[];
  env?: Record<string, string>;
  cwd?: string;
}

/** The options that the core reads. Each adapter's definition adds its own. */
export interface CommonOptions {
  exclude?: string[];
  readOnly?: string[];
  writes?: string[];
  /** Methods that always need approval. */
  approve?: string[];
  /** Only adapters that list this option take it. The core knows of it because its values may be secrets. */
  headers?: Record<string, string>;
}

/** One source, which scripts reach as `sdk.<name>`. */
export interface DomainConfig<Options = unknown, AdapterName = string> {
  name: string;
  adapter: AdapterName;
  source: string | CommandSource;
  baseUrl?: string;
  auth?: Auth;
  approval?: "never" | "writes" | "always";
  /** Result fields whose values are replaced by placeholders. */
  mask?: string[];
  options?: CommonOptions & Options;
}

/** What a `codemode-x.config` file exports. */
export interface ConfigOf<Domain> {
  sdkName: string;
  /** This text is added to the tool descriptions. */
  description?: string;
  domains: Domain[];
  /** A file to append JSON lines to. */
  audit?: string;
  /** Whether to refuse what would otherwise be guessed at: a method that may write, or a filter that is `undefined`. */
  strict?: boolean;
  /** Whether to serve the inspector, on a free loopback port. */
  inspector?: boolean;
  /** The schedules that `codemode-x schedule` runs. */
  schedules?: ScheduleConfig[];
  http?: HttpConfig;
  executor?: Partial<Limits>;
}

/** A checked config, with its defaults filled in. */
export interface Project extends Omit<ConfigOf<DomainConfig>, "executor"> {
  /** The folder that paths are relative to. */
  dir: string;
  /** The config's own file, if it has one. */
  file?: string;
  /** The stamps of that file and of the `.env`, from before they were read. */
  stamp?: string;
  /** The files that the config imports, directly or not. They are recorded only for a config that is watched. */
  imports?: string[];
  limits: Limits;
  /** What the `.env` beside the config holds. */
  dotEnv?: Record<string, string>;
}
