import type { GraphQLSchema } from "../../deps/graphql.ts";
import { expandVariables } from "../../lib/environment.ts";
import { plural } from "../../lib/text.ts";
import type { DomainConfig, OpenContext, Source } from "../../src/adapter.ts";
import { sourceUrl } from "../../src/config/variables.ts";
import type { HttpOptions } from "../http/options.ts";
import { Endpoint } from "./endpoint.ts";
import { downloadSchema, introspect, readSchema } from "./load.ts";
import { GraphqlTools } from "./tools.ts";
import { typeForms } from "./type_text.ts";

const SCHEMA_FILE = /\.(graphqls?|gql|json)(\?|$)/i;

function loadSchema(domain: DomainConfig, endpoint: Endpoint, context: OpenContext): Promise<GraphQLSchema> {
  const source = expandVariables(domain.source as string);
  if (!sourceUrl(domain)) return readSchema(source, context);
  const isFile = domain.baseUrl && domain.baseUrl !== source && SCHEMA_FILE.test(source);
  return isFile ? downloadSchema(source, context) : introspect(endpoint, context);
}

export async function open(domain: DomainConfig<HttpOptions>, context: OpenContext): Promise<Source> {
  const endpoint = new Endpoint(domain.baseUrl ?? sourceUrl(domain), domain, context.limits);
  const schema = await loadSchema(domain, endpoint, context);
  if (!schema.getQueryType() && !schema.getMutationType()) {
    throw new Error(
      `${domain.source} has no Query or Mutation type; give the API's schema, and not a file of queries`,
    );
  }
  if (!endpoint.url) context.warn("It has no baseUrl, so it can be searched but not called");
  const subscriptions = Object.keys(schema.getSubscriptionType()?.getFields() ?? {}).length;
  return {
    tools: new GraphqlTools(schema, endpoint, context.writable).all,
    describeType: (name) => typeForms(schema, name),
    review: () =>
      subscriptions
        ? [`Skipped ${plural(subscriptions, "subscription")}: a script cannot wait for events`]
        : [],
  };
}
