import type { Adapter } from "../src/adapter.ts";
import type { AdapterName } from "../src/config/types.ts";

/** Each is imported only when a config names it. */
const ADAPTERS: Record<AdapterName, () => Promise<{ open: Adapter }>> = {
  database: () => import("./database/mod.ts"),
  express: () => import("./express/mod.ts"),
  lambda: () => import("./lambda/mod.ts"),
  markdown: () => import("./markdown/mod.ts"),
  "mcp-bridge": () => import("./mcp_bridge/mod.ts"),
  module: () => import("./module/mod.ts"),
  openapi: () => import("./openapi/mod.ts"),
  python: () => import("./python/mod.ts"),
  scripts: () => import("./scripts/mod.ts"),
  workspace: () => import("./workspace/mod.ts"),
};

export async function loadAdapter(name: AdapterName): Promise<Adapter> {
  return (await ADAPTERS[name]()).open;
}
