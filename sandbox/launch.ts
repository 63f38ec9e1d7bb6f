/**
 * How a sandbox child is started. Guest code reaches it as the source text of the functions in guest/, so it
 * needs no file, module cache or network, however this package was installed.
 */
import { toPlain } from "../lib/plain.ts";
import type { Command } from "../lib/process/child.ts";
import { splitLines, writeLine } from "../lib/process/lines.ts";
import { CHILD_COMMAND, selfArguments } from "../lib/process/self.ts";
import { cloneValue } from "./guest/clone.ts";
import { createHelpers } from "./guest/helpers.ts";
import { openRealm, type RealmParts } from "./guest/realm.ts";
import { createSdk } from "./guest/sdk.ts";
import { createServices } from "./guest/services.ts";
import { createWatcher } from "./guest/slips.ts";
import { supervise } from "./guest/supervisor.ts";
import type { SupervisorSetup } from "./guest/types.ts";
import { createUrlClasses } from "./guest/url.ts";
import { createFetch, createTextGlobals } from "./guest/web.ts";
import { serveScripts } from "./guest/worker.ts";
import type { NetGrant, SandboxLimits } from "./types.ts";

/** Room above `memoryMB` for V8's young generation, compiled code and messages in transit. */
const RESIDENT_SLACK_MB = 48;

export function childCommand({ memoryMB }: SandboxLimits, net: NetGrant): Command {
  const v8Flags = [
    "--disallow-code-generation-from-strings",
    `--max-old-space-size=${memoryMB}`,
    "--max-semi-space-size=4",
  ].join(",");
  // Windows cannot open a socket without this one variable.
  const env: Record<string, string> = Deno.build.os === "windows"
    ? { SYSTEMROOT: Deno.env.get("SYSTEMROOT") ?? "" }
    : {};
  const base = { command: Deno.execPath(), clearEnv: true, env, cwd: "/" };
  const self = selfArguments();
  if (self) {
    return { ...base, args: [...self, CHILD_COMMAND, "sandbox"], env: { ...env, DENO_V8_FLAGS: v8Flags } };
  }

  const entry = `(${supervise})(${splitLines}, ${writeLine}, false)`;
  const args = [
    "run",
    "--quiet",
    "--no-prompt",
    "--no-config",
    "--no-lock",
    "--no-npm",
    "--no-remote",
    "--no-code-cache",
    "--deny-import",
    ...net.allow.length ? [`--allow-net=${net.allow.join(",")}`] : [],
    ...net.deny.length ? [`--deny-net=${net.deny.join(",")}`] : [],
    `--v8-flags=${v8Flags}`,
    `data:text/javascript;base64,${new TextEncoder().encode(entry).toBase64()}`,
  ];
  return { ...base, args };
}

/** The first line that a child reads. */
export function childSetup({ memoryMB, maxMessageBytes }: SandboxLimits, net: NetGrant): SupervisorSetup {
  const parts: RealmParts = {
    toPlain,
    cloneValue,
    createHelpers,
    createSdk,
    createUrlClasses,
    createTextGlobals,
    createFetch,
    createWatcher,
  };
  const partsSource = Object.entries(parts).map(([name, part]) => `${name}: ${part}`).join(",");
  const realm = `"use strict"; (bridge) => (${openRealm})(bridge, { ${partsSource} })`;
  return {
    worker: `(${serveScripts})(${JSON.stringify(realm)}, (${createServices})(${maxMessageBytes}))`,
    // A Worker's permissions have no denials, so a host with one is left out whole.
    hosts: net.allow.filter((host) => !net.deny.some((denied) => denied.startsWith(`${host}:`))),
    maxGrowthBytes: (memoryMB + RESIDENT_SLACK_MB) * 2 ** 20,
  };
}
