import type { AdapterDefinition } from "../../src/definition.ts";
import { HTTP_OPTIONS, type HttpOptions } from "../http/options.ts";

export const definition: AdapterDefinition<HttpOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "the endpoint's URL, or a schema file",
  options: HTTP_OPTIONS,
  http: "endpoint",
  label: () => "GraphQL",
  hint: 'GraphQL methods take `$select: "id owner { name }"`; search "type <Name>" for fields.',
  keepOption: "include",
  detector: import.meta.resolve("./detect.ts"),
};
