/** Gets the schema: by asking the endpoint, or from a file of SDL or of introspection JSON. */
import { resolve } from "node:path";
import {
  buildASTSchema,
  buildClientSchema,
  type DocumentNode,
  getIntrospectionQuery,
  GraphQLError,
  type GraphQLSchema,
  type IntrospectionQuery,
  isTypeDefinitionNode,
  isTypeExtensionNode,
  parse,
} from "../../deps/graphql.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { decodeText, readLargeText } from "../../lib/files/text_file.ts";
import { objectOf } from "../../lib/json.ts";
import { networkFailure } from "../../lib/net/fetch.ts";
import { clip } from "../../lib/text.ts";
import type { OpenContext } from "../../src/adapter.ts";
import type { Endpoint } from "./endpoint.ts";

/** The server is the judge of its own schema, and real ones break rules that do not matter here. */
const LENIENT = { assumeValid: true, assumeValidSDL: true };

function fromIntrospection(json: unknown): GraphQLSchema {
  const { data, __schema = objectOf(data).__schema } = objectOf(json);
  if (!__schema) throw new Error('it has no "__schema"; give SDL, or the result of an introspection query');
  return buildClientSchema({ __schema } as IntrospectionQuery, LENIENT);
}

/** One part of a larger schema may extend a type that it does not define, most often `Query`. */
function withBaseTypes(document: DocumentNode): DocumentNode {
  const defined = new Set(document.definitions.filter(isTypeDefinitionNode).map(({ name }) => name.value));
  const definitions = document.definitions.map((node) => {
    if (!isTypeExtensionNode(node) || defined.has(node.name.value)) return node;
    defined.add(node.name.value);
    return { ...node, kind: node.kind.replace("Extension", "Definition") } as typeof node;
  });
  return { ...document, definitions };
}

function fromText(text: string, name: string): GraphQLSchema {
  try {
    if (/^\s*\{\s*"/.test(text)) return fromIntrospection(JSON.parse(text));
    return buildASTSchema(withBaseTypes(parse(text, { noLocation: true })), LENIENT);
  } catch (error) {
    const line = error instanceof GraphQLError && error.locations
      ? ` on line ${error.locations[0].line}`
      : "";
    throw new Error(`Cannot read ${name} as a GraphQL schema${line}: ${messageOf(error)}`);
  }
}

export async function readSchema(source: string, { dir }: OpenContext): Promise<GraphQLSchema> {
  const path = resolve(dir, source);
  return fromText(await readLargeText(path), path);
}

export async function downloadSchema(url: string, { signal }: OpenContext): Promise<GraphQLSchema> {
  const response = await fetch(url, { signal }).catch((error) => {
    throw new Error(`Cannot fetch ${url}: ${networkFailure(error).reason}`);
  });
  const bytes = await response.bytes();
  if (!response.ok) throw new Error(`Cannot fetch ${url}: HTTP ${response.status}`);
  return fromText(decodeText(bytes, url), url);
}

export async function introspect(
  endpoint: Endpoint,
  { signal, credentials, limits }: OpenContext,
): Promise<GraphQLSchema> {
  const context = {
    signal,
    credentials: await credentials(signal),
    readOnly: true,
    remainingMs: () => limits.startupMs,
    note() {},
    ifStalled() {},
  };
  const ask = (inputValueDeprecation: boolean): ReturnType<Endpoint["send"]> =>
    endpoint.send({ query: getIntrospectionQuery({ inputValueDeprecation }) }, context);
  const wasRefused = (error: unknown): boolean =>
    error instanceof CodedError && [200, 400, 422].includes(error.details.status!);
  try {
    // Only newer servers can list deprecated arguments.
    const { data } = await ask(true).catch((error) => wasRefused(error) ? ask(false) : Promise.reject(error));
    return fromIntrospection(data);
  } catch (error) {
    const { body, hint = "" } = error instanceof CodedError ? error.details : {};
    const said = body ? ` ${clip(JSON.stringify(body), 200)}` : "";
    const advice = wasRefused(error) && !hint
      ? "If introspection is turned off, give a schema file as source, and this URL as baseUrl."
      : hint;
    throw new Error(
      `Cannot get the schema from ${endpoint.url}: ${messageOf(error)}${said}. ${advice}`.trim(),
    );
  }
}
