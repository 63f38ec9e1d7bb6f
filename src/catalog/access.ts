import { objectOf } from "../../lib/json.ts";
import type { DomainConfig } from "../config/types.ts";
import type { AdapterDefinition } from "../definition.ts";

interface Configured {
  config: DomainConfig;
  definition: AdapterDefinition;
}

/** Reads an option whose name the adapter's definition gives. */
export function optionOf({ options }: DomainConfig, name: string): unknown {
  return objectOf(options)[name];
}

export function allowsWrites({ config, definition: { writeOption } }: Configured): boolean {
  const scope = config.auth?.scope;
  if (!writeOption) return scope === "readwrite";
  return optionOf(config, writeOption) === true && scope !== "read";
}

/** Gives the config line that would allow writes. */
export function writeSetting({ config, definition: { writeOption } }: Configured): string {
  return writeOption && !optionOf(config, writeOption)
    ? `options: { ${writeOption}: true }`
    : 'auth: { scope: "readwrite" }';
}
