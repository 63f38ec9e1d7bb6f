export { SandboxPool } from "./pool.ts";
export type * from "./types.ts";
