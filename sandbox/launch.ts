/**
 * Says how a sandbox child is started. Guest code reaches it as the source text of the functions in guest/, so it
 * needs no file, module cache or network, however this package was installed.
 */
import { debug } from "../lib/log/mod.ts";
import { toPlain } from "../lib/plain.ts";
import type { Command } from "../lib/process/child.ts";
import { splitLines, writeLine } from "../lib/process/lines.ts";
import { CHILD_COMMAND, selfArguments } from "../lib/process/self.ts";
import { createAbortClasses } from "./guest/globals/abort.ts";
import { createBuffer } from "./guest/globals/buffer.ts";
import { cloneValue } from "./guest/globals/clone.ts";
import { installConsole } from "./guest/globals/console.ts";
import { createCrypto } from "./guest/globals/crypto.ts";
import { createHelpers } from "./guest/globals/helpers.ts";
import { createModules } from "./guest/globals/modules.ts";
import { createSdk } from "./guest/globals/sdk.ts";
import { createTimers } from "./guest/globals/timers.ts";
import { createUrlClasses } from "./guest/globals/url.ts";
import { createFetch, createTextGlobals } from "./guest/globals/web.ts";
import { createInterpreters } from "./guest/interpreters.ts";
import { openRealm, type RealmParts } from "./guest/realm.ts";
import { createServices } from "./guest/services.ts";
import { createWatcher } from "./guest/misspelt_reads.ts";
import { supervise } from "./guest/supervisor.ts";
import type { SupervisorSetup } from "./guest/types.ts";
import { serveScripts } from "./guest/worker.ts";
import type { Language, NetGrant, SandboxLimits } from "./types.ts";

/** A child may use this much above `memoryMB`, for V8's young generation, compiled code and messages in transit. */
const RESIDENT_SLACK_MB = 48;
/** Python itself takes this much of its heap. */
const PYTHON_BASE_MB = 40;
/** This much more is allowed for the interpreters of saved scripts, and for those that have yet to be collected. */
const PYTHON_SLACK_MB = 400;
const WASM_PAGES_PER_MB = 16;

export function childCommand({ memoryMB }: SandboxLimits, net: NetGrant, language?: Language): Command {
  const v8Flags = [
    "--disallow-code-generation-from-strings",
    `--max-old-space-size=${language === "python" ? Math.max(memoryMB, 128) : memoryMB}`,
    // The heap limit does not cover Python's own.
    `--wasm-max-mem-pages=${Math.min((memoryMB + PYTHON_BASE_MB) * WASM_PAGES_PER_MB, 2 ** 16)}`,
    "--max-semi-space-size=4",
  ].join(",");
  // Windows cannot open a socket without this one variable.
  const env: Record<string, string> = Deno.build.os === "windows"
    ? { SYSTEMROOT: Deno.env.get("SYSTEMROOT") ?? "" }
    : {};
  const label = language === "python" ? "the sandbox for Python" : "the sandbox";
  const base = { label, command: Deno.execPath(), clearEnv: true, env, cwd: "/" };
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

/** Gives the first line that a child reads. */
export function childSetup(
  { memoryMB, maxMessageBytes }: SandboxLimits,
  net: NetGrant,
  language?: Language,
): SupervisorSetup {
  const parts: RealmParts = {
    toPlain,
    cloneValue,
    createHelpers,
    createSdk,
    createUrlClasses,
    createTextGlobals,
    createFetch,
    createWatcher,
    createAbortClasses,
    createBuffer,
    createCrypto,
    createModules,
    createTimers,
    installConsole,
  };
  const partsSource = Object.entries(parts).map(([name, part]) => `${name}: ${part}`).join(",");
  const realm = `"use strict"; (bridge) => (${openRealm})(bridge, { ${partsSource} })`;
  const forPython = language === "python";
  const services = `(${createServices})(${
    JSON.stringify({ maxBytes: maxMessageBytes, logsFetches: Boolean(debug) })
  })`;
  const interpreters = forPython ? createInterpreters : undefined;
  const maxGrowthBytes = (memoryMB + (forPython ? PYTHON_SLACK_MB : RESIDENT_SLACK_MB)) * 2 ** 20;
  return {
    worker: `(${serveScripts})(${JSON.stringify(realm)}, ${services}, ${interpreters})`,
    // A Worker's permissions have no denials, so a host with one is left out whole.
    hosts: net.allow.filter((host) => !net.deny.some((denied) => denied.startsWith(`${host}:`))),
    maxGrowthBytes,
    maxLeftBytes: maxGrowthBytes / (forPython ? 2 : 3),
  };
}
