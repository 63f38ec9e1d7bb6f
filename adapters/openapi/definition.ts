import { z } from "../../deps/zod.ts";
import { httpUrl } from "../../src/config/fields.ts";
import type { AdapterDefinition } from "../../src/definition.ts";
import { HTTP_HINT, HTTP_OPTIONS, type HttpOptions } from "../http/options.ts";

export interface OpenApiOptions extends HttpOptions {
  /** Where to send the operations of each of the spec's servers. */
  servers?: Record<string, string>;
}

export const definition: AdapterDefinition<OpenApiOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "the spec's file or URL",
  options: { ...HTTP_OPTIONS, servers: z.record(z.string(), httpUrl) },
  http: "api",
  hint: HTTP_HINT,
  keepOption: "include",
  detector: import.meta.resolve("./detect.ts"),
};
