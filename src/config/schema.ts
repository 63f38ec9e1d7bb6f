import { z } from "../../deps/zod.ts";
import { definedOnly, mapValues, objectOf } from "../../lib/json.ts";
import { checkInput, closed, explainChoice } from "../../lib/validation.ts";
import { camelCase, isIdentifier } from "../../lib/words.ts";
import { type DomainRules, httpUrl, names, text } from "./fields.ts";
import { DEFAULT_LIMITS } from "./limits.ts";
import type { ConfigOf, DomainConfig, Project } from "./types.ts";

// The value is not repeated in the message: it is often the secret itself, pasted in the wrong place.
const variable = z.string().regex(
  /^[A-Za-z_]\w*$/,
  "expected the name of an environment variable, not its value",
);
const scope = z.enum(["read", "readwrite"]).optional();

/** Explains a wrong discriminator in the words used for any other choice. */
function choosing(key: string, choices: string[]): { error: z.core.$ZodErrorMap } {
  return {
    error: (issue) =>
      issue.code === "invalid_union" ? explainChoice(objectOf(issue.input)[key], choices) : undefined,
  };
}

const providerAuth = closed({
  scope,
  type: z.undefined({ error: "only adapters that send HTTP requests take this; use provider" })
    .optional(),
  provider: closed({ type: z.literal("env"), mapping: z.record(z.string(), variable) }).optional(),
});

const LOOPBACK_URL = /^http:\/\/(127\.0\.0\.1|localhost|\[::1\]):\d{1,5}(\/[^?#]*)?$/;

const httpAuth = z.discriminatedUnion("type", [
  providerAuth,
  closed({ scope, type: z.enum(["header", "query"]), key: text, envVar: variable }),
  closed({ scope, type: z.literal("bearer"), envVar: variable }),
  closed({ scope, type: z.literal("basic"), userEnvVar: variable, passwordEnvVar: variable }),
  closed({
    scope,
    type: z.literal("oauth2"),
    tokenUrl: httpUrl,
    clientIdEnvVar: variable,
    clientSecretEnvVar: variable,
    scopes: names.optional(),
    audience: text.optional(),
  }),
  closed({
    scope,
    type: z.literal("login"),
    issuer: httpUrl.optional(),
    authorizationUrl: httpUrl.optional(),
    tokenUrl: httpUrl.optional(),
    clientId: text.optional(),
    clientSecretEnvVar: variable.optional(),
    scopes: names.optional(),
    audience: text.optional(),
    redirectUrl: z.string().regex(
      LOOPBACK_URL,
      'expected a loopback URL with a port, such as "http://127.0.0.1:8976/callback"',
    ).optional(),
  }),
], choosing("type", ["header", "query", "bearer", "basic", "oauth2", "login"]));

const domainName = z.string().refine((name) => isIdentifier(name) && name !== "then" && name !== "toJSON", {
  error: ({ input }) =>
    `${JSON.stringify(input)} cannot follow "sdk."; use an identifier such as "${camelCase(String(input))}"`,
});

function domainSchema(adapter: string, rules: DomainRules): z.ZodObject {
  const error = ({ input }: { input?: unknown }): string =>
    `${input === undefined ? "missing; add" : "expected"} ${rules.source}`;
  const path = z.string({ error }).min(1, { error });
  const options = { exclude: names, readOnly: names, writes: names, approve: names, ...rules.options };
  return closed({
    name: domainName,
    adapter: z.literal(adapter),
    source: rules.sourceObject ? z.union([path, rules.sourceObject], { error }) : path,
    baseUrl: httpUrl.optional(),
    auth: (rules.http ? httpAuth : providerAuth).optional(),
    approval: z.enum(["never", "writes", "always"]).optional(),
    mask: names.optional(),
    options: closed(mapValues(options, (option) => option.optional())).optional(),
  });
}

function distinctlyNamed(key: string, item: z.ZodType<Record<string, unknown>>): z.ZodType {
  return z.array(item).superRefine((items, context) =>
    items.forEach(({ name }, index) => {
      const first = items.findIndex((other) => other.name === name);
      const message = `"${name}" is already the name of ${key}[${first}]; rename one of them`;
      if (first < index) context.addIssue({ code: "custom", path: [index, "name"], message });
    })
  );
}

function domainsSchema(adapters: Record<string, DomainRules>): z.ZodType {
  const [first, ...others] = Object.entries(adapters).map(([name, rules]) => domainSchema(name, rules));
  const domain = z.discriminatedUnion(
    "adapter",
    [first, ...others],
    choosing("adapter", Object.keys(adapters)),
  );
  return distinctlyNamed("domains", domain);
}

const atLeast = (min: number): z.ZodType =>
  z.int().min(min, `expected ${min} or more`).max(2 ** 31 - 1, "expected at most 2147483647").optional();

const host = z.string().regex(
  /^(\*\.)?([\w-]+(\.[\w-]+)*|\[[\da-f:.]+\])(:\d{1,5})?$/i,
  'expected a host with no scheme or path, such as "api.example.com" or "localhost:3000"',
);

const executorSchema = closed({
  ...mapValues({ ...DEFAULT_LIMITS }, () => atLeast(1)),
  memoryMB: atLeast(16),
  maxQueuedRuns: atLeast(0),
  maxResultChars: atLeast(100),
  isolation: z.enum(["context", "process"]).optional(),
  languages: z.array(z.enum(["typescript", "python"]))
    .min(1, "name at least one")
    .transform((all) => [...new Set(all)])
    .optional(),
  allowNet: z.array(host).optional(),
});

const origin = z.string().refine(
  (given) => /^[a-z][\w+.-]*:\/\/[^/?#*\s]+\/?$/i.test(given),
  'expected an origin with no path or wildcard, such as "https://app.example.com"',
);

const httpSchema = closed({
  cors: z.array(origin).optional(),
  auth: closed({ issuer: httpUrl, audience: text, writeScope: text.optional() }).optional(),
});

const scheduleSchema = closed({
  name: text,
  cron: text,
  timezone: text.optional(),
  script: z.string().regex(/^[^.\s]+\.\S+$/, 'expected "<domain>.<method>", such as "scripts.dailyReport"'),
  input: z.record(z.string(), z.unknown()).optional(),
});

interface Setting {
  /** This names the config in errors. */
  file: string;
  dir: string;
  adapters: Record<string, DomainRules>;
}

export function configSchema(adapters: Setting["adapters"]): z.ZodType {
  return closed({
    $schema: z.string().optional(),
    sdkName: text,
    description: z.string().optional(),
    domains: domainsSchema(adapters),
    audit: text.optional(),
    strict: z.boolean().optional(),
    http: httpSchema.optional(),
    inspector: z.boolean().optional(),
    schedules: distinctlyNamed("schedules", scheduleSchema).optional(),
    executor: executorSchema.optional(),
  });
}

/** Checks a config and fills in its defaults. */
export function checkConfig(value: unknown, { file, dir, adapters }: Setting): Project {
  const schema = configSchema(adapters);
  const { executor = {}, ...rest } = checkInput(schema, value, file) as unknown as ConfigOf<DomainConfig>;
  return { ...rest, dir, limits: { ...DEFAULT_LIMITS, ...definedOnly(executor) } };
}
