import { z } from "../../deps/zod.ts";
import { closed } from "../../lib/validation.ts";
import { text } from "../../src/config/fields.ts";
import type { AdapterDefinition } from "../../src/definition.ts";
import { sealedByGit } from "./sealed.ts";

export interface GitOptions {
  /** Patterns of the URLs that it may reach. */
  remotes?: string[];
  author?: string | { name: string; email: string };
}

export const AUTHOR = /^([^<>\n]*[^<>\s]) *<([^<>\s]*)>$/;
const PART = text.regex(/^[^<>\n]+$/, "it cannot have < or > in it");

export const definition: AdapterDefinition<GitOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a repository's folder",
  options: {
    remotes: z.array(
      text.regex(
        /^(https?:\/\/[^/@]+(\/.*)?|\*)$/,
        'expected a URL or a pattern such as "https://github.com/acme/*"',
      ),
    ),
    author: z.union([text.regex(AUTHOR, 'expected "Name <address>"'), closed({ name: PART, email: PART })]),
  },
  http: "endpoint",
  writesFiles: true,
  seals: sealedByGit,
  detector: import.meta.resolve("./detect.ts"),
};
