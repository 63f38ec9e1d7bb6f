import type { AdapterDefinition } from "../../src/definition.ts";
import { HTTP_OPTIONS, type HttpOptions } from "../http/options.ts";

export const definition: AdapterDefinition<HttpOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "the spec's file or URL",
  options: HTTP_OPTIONS,
  http: "api",
  keepOption: "include",
  detector: () => import("./detect.ts"),
};
