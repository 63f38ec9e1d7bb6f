import type { Auth } from "./types.ts";

/** The parameters that `auth.provider` fills in, with the environment variable for each. */
export function filledBy(auth: Auth | undefined): Record<string, string> {
  return auth?.type === undefined && auth?.provider?.mapping || {};
}
