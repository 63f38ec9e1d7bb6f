import { z } from "../../deps/zod.ts";
import { mapValues, objectOf } from "../../lib/json.ts";
import { checkInput, closed, explainChoice } from "../../lib/validation.ts";
import { camelCase, isIdentifier } from "../../lib/words.ts";
import { DEFAULT_LIMITS, type Limits } from "./limits.ts";
import type { AdapterName, Config, Project } from "./types.ts";

const text = z.string().min(1, "empty; give it a value");
const names = z.array(text).optional();
const stringMap = z.record(
  z.string(),
  z.string({
    error: (issue) => issue.input === undefined ? "no value; is its environment variable set?" : undefined,
  }),
);
const httpUrl = z.url({ protocol: /^https?$/, error: 'expected a URL such as "http://localhost:3000"' });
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
  type: z.undefined({ error: "only HTTP sources (openapi, express, mcp-bridge) take this; use provider" })
    .optional(),
  provider: closed({ type: z.literal("env"), mapping: z.record(z.string(), variable) }).optional(),
});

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
    scopes: names,
  }),
], choosing("type", ["header", "query", "bearer", "basic", "oauth2"]));

const command = closed({
  command: text,
  args: z.array(z.string()).optional(),
  env: stringMap.optional(),
  cwd: text.optional(),
});

const httpOptions = { include: names, headers: stringMap.optional() };

/** Per adapter: what its `source` is, and the options it takes beyond the common ones. */
const ADAPTERS: Record<AdapterName, [source: string, options?: z.ZodRawShape]> = {
  openapi: ["the spec's file or URL", httpOptions],
  express: ["the app's entry file", httpOptions],
  markdown: ["a file, folder or glob"],
  database: ["the SQLite file", { tables: names, writable: z.boolean().optional() }],
  lambda: ["a manifest file or a region", { prefix: z.string().optional(), tags: stringMap.optional() }],
  python: ["a .py file", {
    runtime: z.enum(["cpython", "pyodide"]).optional(),
    python: text.optional(),
    functions: names,
  }],
  "mcp-bridge": ["a command line, { command, args, env, cwd } or a URL", { tools: names }],
  module: ["a file or folder"],
  scripts: ["a folder"],
  workspace: ["a folder"],
};

const domainName = z.string().refine((name) => isIdentifier(name) && name !== "then" && name !== "toJSON", {
  error: ({ input }) =>
    `${JSON.stringify(input)} cannot follow "sdk."; use an identifier such as "${camelCase(String(input))}"`,
});

function domainSchema(adapter: string, [what, options]: (typeof ADAPTERS)[AdapterName]): z.ZodObject {
  const error = ({ input }: { input?: unknown }): string =>
    `${input === undefined ? "missing; add" : "expected"} ${what}`;
  const path = z.string({ error }).min(1, { error });
  return closed({
    name: domainName,
    adapter: z.literal(adapter),
    source: adapter === "mcp-bridge" ? z.union([path, command], { error }) : path,
    baseUrl: httpUrl.optional(),
    auth: (["openapi", "express", "mcp-bridge"].includes(adapter) ? httpAuth : providerAuth).optional(),
    approval: z.enum(["never", "writes", "always"]).optional(),
    mask: names,
    options: closed({ exclude: names, readOnly: names, writes: names, ...options }).optional(),
  });
}

const [firstDomain, ...otherDomains] = Object.entries(ADAPTERS).map(([name, facts]) =>
  domainSchema(name, facts)
);

const domains = z.array(
  z.discriminatedUnion("adapter", [firstDomain, ...otherDomains], choosing("adapter", Object.keys(ADAPTERS))),
)
  .superRefine((all, context) =>
    all.forEach(({ name }, index) => {
      const first = all.findIndex((other) => other.name === name);
      const message = `"${name}" is already the name of domains[${first}]; rename one of them`;
      if (first < index) context.addIssue({ code: "custom", path: [index, "name"], message });
    })
  );

const atLeast = (min: number): z.ZodType =>
  z.int().min(min, `expected ${min} or more`).max(2 ** 31 - 1, "expected at most 2147483647").optional();

const host = z.string().regex(
  /^(\*\.)?([\w-]+(\.[\w-]+)*|\[[\da-f:.]+\])(:\d{1,5})?$/i,
  'expected a host with no scheme or path, such as "api.example.com" or "localhost:3000"',
);

const config = closed({
  $schema: z.string().optional(),
  sdkName: text,
  description: z.string().optional(),
  domains,
  audit: text.optional(),
  executor: closed({
    ...mapValues({ ...DEFAULT_LIMITS }, () => atLeast(1)),
    memoryMB: atLeast(16),
    maxQueuedRuns: atLeast(0),
    maxResultChars: atLeast(100),
    isolation: z.enum(["context", "process"]).optional(),
    allowNet: z.array(host).optional(),
  }).optional(),
});

/** Checks a config and fills in its defaults. `file` names it in errors. */
export function checkConfig(value: unknown, { file, dir }: { file: string; dir: string }): Project {
  const { executor = {}, ...rest } = checkInput(config, value, file) as unknown as Config;
  const given: Partial<Limits> = Object.fromEntries(
    Object.entries(executor).filter(([, limit]) => limit !== undefined),
  );
  return { ...rest, dir, limits: { ...DEFAULT_LIMITS, ...given } };
}
