import { expandVariables, type Variables } from "../../lib/environment.ts";
import { CodedError } from "../../lib/errors.ts";
import { filledBy } from "./auth.ts";
import type { DomainConfig } from "./types.ts";

/** Gives the environment variables whose values are secrets because an `auth` block names them. */
export function variablesOf(auth: DomainConfig["auth"]): string[] {
  const direct = Object.entries(auth ?? {})
    .filter(([key]) => /envvar$/i.test(key))
    .map(([, name]) => String(name));
  return [...direct, ...Object.values(filledBy(auth))];
}

/** Gives a text that changes when a domain's config does, or any variable that the config names. */
export function fingerprint(config: DomainConfig): string {
  const text = JSON.stringify(config);
  return JSON.stringify([
    text,
    expandVariables(text, { missing: () => "" }),
    variablesOf(config.auth).map((name) => Deno.env.get(name)),
  ]);
}

/**
 * Gives the domain's `source` with its variables filled in, if that is an http(s) URL. A variable that is not set is
 * left empty.
 */
export function sourceUrl({ source }: Pick<DomainConfig, "source">, from?: Variables): string | undefined {
  const text = typeof source === "string" ? expandVariables(source, { from, missing: () => "" }) : "";
  return /^https?:\/\//i.test(text) ? text : undefined;
}

/** Gives the value of a variable that a domain's `auth` names. */
export function readVariable(
  name: string,
  domain: string,
  { optional = false, from = Deno.env }: { optional?: boolean; from?: Variables } = {},
): string {
  // The value is trimmed, because one that is pasted or piped into a variable often brings a line end with it.
  const value = from.get(name)?.trim();
  if (value) return value;
  if (value === "" && optional) return "";
  throw new CodedError(
    "UNAVAILABLE",
    `Cannot authenticate "${domain}": the environment variable ${name} is not set`,
    {
      hint:
        "The user must set it in the server's environment, or in the .env file beside the config, and restart.",
    },
  );
}
