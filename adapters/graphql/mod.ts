import { resolve } from "node:path";
import type { GraphQLSchema } from "../../deps/graphql.ts";
import { expandVariables } from "../../lib/environment.ts";
import { hashOfJson } from "../../lib/files/cache.ts";
import { readLargeText } from "../../lib/files/text_file.ts";
import { inWorker } from "../../lib/process/task.ts";
import { plural } from "../../lib/text.ts";
import type { DomainConfig, OpenContext, Source } from "../../src/adapter.ts";
import { sourceUrl } from "../../src/config/variables.ts";
import type { HttpOptions } from "../http/options.ts";
import { Endpoint } from "./endpoint.ts";
import { downloadSchema, introspect } from "./load.ts";
import { buildSchema, work } from "./parts.ts";
import { GraphqlTools } from "./tools.ts";
import { typeForms } from "./type_text.ts";

const SCHEMA_FILE = /\.(graphqls?|gql|json)(\?|$)/i;
/** Parsing this much takes less time than starting a Worker. */
const SMALL_CHARS = 100_000;

function schemaText(
  source: string,
  domain: DomainConfig,
  endpoint: Endpoint,
  context: OpenContext,
): Promise<string> {
  if (!sourceUrl(domain, context.access.variables)) return readLargeText(source);
  const isFile = domain.baseUrl && domain.baseUrl !== source && SCHEMA_FILE.test(source);
  return isFile ? downloadSchema(source, context.loading.signal) : introspect(endpoint, context);
}

async function loadSchema(
  domain: DomainConfig,
  endpoint: Endpoint,
  context: OpenContext,
): Promise<GraphQLSchema> {
  const { project, access, loading, cache, catalog } = context;
  const source = expandVariables(domain.source as string, { from: access.variables });
  const isRemote = sourceUrl(domain, access.variables) !== undefined;
  const name = isRemote ? source : resolve(project.dir, source);
  const cached = await cache.read<{ hash: string }>();
  const earlier = cached && isRemote ? await buildSchema(cached.body, name) : undefined;
  if (earlier) catalog.preview(new GraphqlTools(earlier, endpoint, access.writable).all);
  const text = await schemaText(name, domain, endpoint, context);
  const hash = hashOfJson(text);
  if (cached?.head.hash === hash) return earlier ?? await buildSchema(cached.body, name);
  const { bytes } = text.length <= SMALL_CHARS ? work({ text, name }) : await loading.working(
    inWorker<typeof work>(import.meta.resolve("./parts.ts"), { text, name }, loading),
  );
  const schema = await buildSchema(bytes, name);
  cache.write({ hash }, [bytes]);
  return schema;
}

export async function open(domain: DomainConfig<HttpOptions>, context: OpenContext): Promise<Source> {
  const { project, access, catalog } = context;
  const endpoint = new Endpoint(
    domain.baseUrl ?? sourceUrl(domain, access.variables),
    domain,
    project.limits,
  );
  const schema = await loadSchema(domain, endpoint, context);
  if (!schema.getQueryType() && !schema.getMutationType()) {
    throw new Error(
      `${domain.source} has no Query or Mutation type; give the API's schema, and not a file of queries`,
    );
  }
  if (!endpoint.url) catalog.warn("It has no baseUrl, so it can be searched but not called");
  const subscriptions = Object.keys(schema.getSubscriptionType()?.getFields() ?? {}).length;
  return {
    tools: new GraphqlTools(schema, endpoint, access.writable).all,
    describeType: (name) => typeForms(schema, name),
    review: () =>
      subscriptions
        ? [`Skipped ${plural(subscriptions, "subscription")}: a script cannot wait for events`]
        : [],
  };
}
