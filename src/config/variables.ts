import { expandVariables } from "../../lib/environment.ts";
import { CodedError } from "../../lib/errors.ts";
import type { DomainConfig } from "./types.ts";

/** The domain's `source` with its variables filled in, if that is an http(s) URL. One that is not set is left empty. */
export function sourceUrl({ source }: Pick<DomainConfig, "source">): string | undefined {
  const text = typeof source === "string" ? expandVariables(source, () => "") : "";
  return /^https?:\/\//i.test(text) ? text : undefined;
}

/** The value of a variable that a domain's `auth` names. */
export function readVariable(name: string, domain: string, { optional = false } = {}): string {
  // Trimmed, because a value pasted or piped into a variable often brings a line end with it.
  const value = Deno.env.get(name)?.trim();
  if (value || value === "" && optional) return value;
  throw new CodedError(
    "UNAVAILABLE",
    `Cannot authenticate "${domain}": the environment variable ${name} is not set`,
    {
      hint:
        "The user must set it in the server's environment, or in the .env file beside the config, and restart.",
    },
  );
}
