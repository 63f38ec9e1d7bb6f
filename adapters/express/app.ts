/** Reads an app's routes from its source. This runs in a Worker, because a large app takes seconds. */
import type { Schema } from "../../src/adapter.ts";
import type { Route } from "../http/route.ts";
import { Closure } from "./callables.ts";
import { usageOf } from "./handler.ts";
import { Modules } from "./modules.ts";
import { type Template, templatesOf } from "./paths.ts";
import { type Endpoint, expressModule, Router } from "./router.ts";
import { Fields, UNKNOWN, type Value, where } from "./values.ts";

type Found = Omit<Route, "result" | "baseUrl"> & { output?: Schema };

/** Syntax nodes read for the app's set-up, and for each route's handlers. */
const STEPS = { setUp: 2_000_000, handler: 20_000 };

/** The prose of a comment: without JSDoc's stars and tags, rulers, or a line that only repeats the route. */
function prose(comment: string): string {
  const lines = comment.split(/^\s*\*?\s*@(?:swagger|openapi)\b/m)[0].split("\n").map((line) =>
    line.replace(/^\s*\*+ ?/, "").trim()
  );
  return lines.map((line) =>
    line.replace(/^@(desc|description|summary)\s+/, "").replace(
      /^(GET|POST|PUT|PATCH|DELETE) +\/\S*\s*[-–—:]?\s*/,
      "",
    )
  )
    .filter((line) => /[\p{L}\p{N}]/u.test(line) && !/^(@|eslint-|prettier-|deno-|TODO\b)/.test(line))
    .map((line) => line.replace(/^[-=─#\s]{3,}|[-=─#\s]{3,}$/g, "")).join(" ");
}

/** An entry file may only export a function, for someone else to call with an app or with its dependencies. */
function callExports(exports: Value, newApp: () => Router): void {
  for (const value of [exports, ...exports instanceof Fields ? exports.fields.values() : []]) {
    if (!(value instanceof Closure) || value.called) continue;
    value.call(
      value.node.params.map((param) =>
        param.type === "Identifier" && /^(app|router|server|api)$/i.test(param.name) ? newApp() : UNKNOWN
      ),
    );
  }
}

function findEndpoints(
  entry: string,
  dir: string,
  warn: (message: string) => void,
): { endpoints: Endpoint[]; modules: Modules } {
  const routers: Router[] = [];
  const modules = new Modules({ dir, entry, warn, express: expressModule(routers, warn) });
  modules.reader.steps = STEPS.setUp;
  callExports(modules.read(entry), () => routers[routers.push(new Router(true, undefined, warn)) - 1]);
  if (modules.reader.steps < 0) warn("The app is too large to read whole, so routes may be missing");

  const tops = routers.filter((router) => !router.mounted && router.layers.length);
  const apps = tops.filter((router) => router.isApp);
  for (const { isApp, site } of apps.length ? tops : []) {
    if (!isApp) warn(`${where(site!)}: skipped a router, because where it is mounted could not be seen`);
  }
  return { endpoints: (apps.length ? apps : tops).flatMap((router) => router.endpoints()), modules };
}

function toRoute(
  endpoint: Endpoint,
  { path, shown, parameters }: Template,
): Found {
  const { method, site } = endpoint;
  const { query, queryIsKnown, body, bodyIsList, output, comment } = usageOf(endpoint);
  const hasBody = /^(POST|PUT|PATCH)$/.test(method) || method === "DELETE" && (body.length > 0 || bodyIsList);
  const schema = bodyIsList ? { type: "array" } : {
    type: "object",
    properties: Object.fromEntries(body.map(([name, description]) => [name, { description }])),
    additionalProperties: true,
  };
  return {
    method,
    path,
    shownPath: shown,
    output,
    description: prose(site.comment) || prose(comment),
    listing: { deprecated: /@deprecated\b/.test(site.comment + comment) },
    parameters: [
      ...parameters,
      ...query.map(([name, description]) => ({
        name,
        description,
        in: "query" as const,
        required: false,
        schema: {},
        style: "express",
      })),
    ],
    body: hasBody ? { mediaType: "application/json", schema } : undefined,
    open: true,
    // Even a doubt is worth a note where everything could be deleted.
    ignoresOthers: !hasBody && (queryIsKnown || method === "DELETE"),
  };
}

export function work(
  { entry, dir }: { entry: string; dir: string },
): { routes: Found[]; warnings: string[] } {
  const warnings: string[] = [];
  const { endpoints, modules } = findEndpoints(entry, dir, (message) => warnings.push(message));
  const routes = new Map<string, Found>();
  for (const endpoint of endpoints) {
    const templates = templatesOf(endpoint.path);
    if (!templates.length) {
      warnings.push(`${where(endpoint.site)}: skipped ${endpoint.path}, which is a pattern and not a path`);
    }
    // A catch-all is a 404 page or a front end, not part of the API.
    for (const template of templates.filter(({ shown }) => !/^\/\*\w*$/.test(shown))) {
      modules.reader.steps = STEPS.handler;
      // As in Express, the first registration of a route is the one that answers.
      routes.getOrInsertComputed(`${endpoint.method} ${template.path}`, () => toRoute(endpoint, template));
    }
  }
  return { routes: [...routes.values()], warnings };
}
