import type { AdapterDefinition } from "../../src/definition.ts";
import { HTTP_HINT, HTTP_OPTIONS, type HttpOptions } from "../http/options.ts";

export const definition: AdapterDefinition<HttpOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "the app's entry file",
  options: HTTP_OPTIONS,
  http: "api",
  hint: HTTP_HINT,
  keepOption: "include",
  detector: import.meta.resolve("./detect.ts"),
};
