/** The type of a config, with every adapter's name and options. It follows from the list in mod.ts. */
import type { ConfigOf, DomainConfig } from "../src/config/types.ts";
import type { AdapterDefinition } from "../src/definition.ts";
import type * as adapters from "./mod.ts";

type Adapters = typeof adapters;

/** A function for each adapter that takes its options. Inferring one parameter from them all intersects those. */
type Takers = {
  [Name in keyof Adapters]: Adapters[Name] extends AdapterDefinition<infer Options>
    ? (options: Options) => void
    : never;
};
type AllOptions = Takers[keyof Adapters] extends (options: infer All) => void ? All : never;

/** What a `codemode-x.config` file exports. */
export interface Config extends ConfigOf<DomainConfig<AllOptions, keyof Adapters>> {}
