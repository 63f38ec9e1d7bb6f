/** Joins the core to the adapters and the sandbox, for main.ts and mod.ts alike. */
import * as adapters from "./adapters/mod.ts";
import { SandboxPool } from "./sandbox/mod.ts";
import type { Platform } from "./src/runtime.ts";

export const platform: Platform = { adapters, createSandbox: (limits) => new SandboxPool(limits) };
