import { homedir } from "node:os";
import { join, resolve } from "node:path";

function usualStateFolder(): string {
  if (Deno.build.os === "windows") return Deno.env.get("LOCALAPPDATA") || join(homedir(), "AppData", "Local");
  if (Deno.build.os === "darwin") return join(homedir(), "Library", "Application Support");
  return Deno.env.get("XDG_STATE_HOME") || join(homedir(), ".local", "state");
}

/** Gives the folder for this user's sign-ins and locks. */
export function stateFolder(): string {
  return resolve(Deno.env.get("CMX_STATE_DIR") || join(usualStateFolder(), "codemode-x"));
}

function usualCacheFolder(): string {
  if (Deno.build.os === "windows") return join(usualStateFolder(), "cache");
  if (Deno.build.os === "darwin") return join(homedir(), "Library", "Caches");
  return Deno.env.get("XDG_CACHE_HOME") || join(homedir(), ".cache");
}

/** Gives the folder for anything that can be rebuilt. */
export function cacheFolder(): string {
  return resolve(Deno.env.get("CMX_CACHE_DIR") || join(usualCacheFolder(), "codemode-x"));
}
