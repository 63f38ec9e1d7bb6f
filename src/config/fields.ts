/** The kinds of value that a config holds, for the core's schema and each adapter's. */
import { z } from "../../deps/zod.ts";

export const text: z.ZodString = z.string().min(1, "empty; give it a value");

export const names: z.ZodType<string[]> = z.array(text);

const maybeUnset = z.string({
  error: (issue) => issue.input === undefined ? "no value; is its environment variable set?" : undefined,
});
export const stringMap: z.ZodType<Record<string, string>> = z.record(z.string(), maybeUnset);

export const httpUrl: z.ZodType<string> = z.url({
  protocol: /^https?$/,
  error: 'expected a URL such as "http://localhost:3000"',
});

/** What an adapter accepts in a domain's config. */
export interface DomainRules<Options = Record<string, unknown>> {
  /** What `source` is, in words that follow "expected": "the SQLite file". */
  source: string;
  /** The schema of a `source` that is an object, if the adapter takes one. */
  sourceObject?: z.ZodType;
  /** The schema of each option beyond the common ones. All are optional. */
  options: { [Name in keyof Options]-?: z.ZodType<Options[Name]> };
  /**
   * It is set if the adapter sends HTTP requests, and so takes credentials. An "api" has routes under a base URL.
   * An "endpoint" sends everything to `baseUrl`, or else to the URL in `source`. An "mcp" server is at the URL in
   * `source`, and says for itself if it wants a sign-in.
   */
  http?: "api" | "endpoint" | "mcp";
}
