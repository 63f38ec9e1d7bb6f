import type { Auth } from "./types.ts";

/** Gives the parameters that `auth.provider` fills in, with the environment variable for each. */
export function filledBy(auth: Auth | undefined): Record<string, string> {
  if (auth?.type !== undefined) return {};
  return auth?.provider?.mapping ?? {};
}
