/** Finds what a person should know of a domain, for `test`, `init` and the inspector. */
import { expandVariables } from "../lib/environment.ts";
import { statOf } from "../lib/files/disk.ts";
import type { Domain } from "./catalog/domain.ts";
import { variablesOf } from "./config/variables.ts";
import { SignInFile } from "./login/store.ts";

export function missingVariables({ config }: Domain): string[] {
  const mayBeEmpty = config.auth?.type === "basic" && config.auth.passwordEnvVar;
  const missing = variablesOf(config.auth).filter((name) =>
    name === mayBeEmpty ? !Deno.env.has(name) : !Deno.env.get(name)
  );
  const record = (name: string): string => {
    missing.push(name);
    return "";
  };
  expandVariables(JSON.stringify(config.source), { missing: record });
  return [...new Set(missing)];
}

export function isSignedIn(domain: Domain): boolean {
  return Boolean(statOf(new SignInFile(domain).path));
}

/** Gives every warning about the domain. It can be slow, because it may read a whole spec. */
export function allWarnings(domain: Domain): string[] {
  const { config, status, warnings, source } = domain;
  const lacksSignIn = status === "ready" && config.auth?.type === "login" && !isSignedIn(domain);
  const signIn = lacksSignIn ? [`Nobody is signed in; run "codemode-x login ${config.name}"`] : [];
  return [...warnings, ...signIn, ...source?.review?.() ?? []];
}
