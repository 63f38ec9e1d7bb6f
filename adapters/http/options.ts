import { z } from "../../deps/zod.ts";
import { type DomainRules, names, stringMap } from "../../src/config/fields.ts";

export interface HttpOptions {
  include?: string[];
  headers?: Record<string, string>;
  cookies?: boolean;
}

export const HTTP_OPTIONS: DomainRules<HttpOptions>["options"] = {
  include: names,
  headers: stringMap,
  cookies: z.boolean(),
};

export const HTTP_HINT = "HTTP methods take `$response: true` to return { status, headers, body }.";
