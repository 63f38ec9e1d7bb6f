/** A schema's text as lines of JSON, from which it can be built without parsing it again. A large one is read in a Worker. */
import {
  buildASTSchema,
  buildClientSchema,
  type DefinitionNode,
  GraphQLError,
  type GraphQLSchema,
  type IntrospectionQuery,
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  parse,
} from "../../deps/graphql.ts";
import { messageOf } from "../../lib/errors.ts";
import { fromLines } from "../../lib/files/json_lines.ts";
import { arrayOf, type JsonObject, objectOf } from "../../lib/json.ts";
import { inSlices } from "../../lib/time/slices.ts";

/** The server is the judge of its own schema, and real ones break rules that do not matter here. */
const LENIENT = { assumeValid: true, assumeValidSDL: true };

/** All but the types, and then each type. */
function introspectionParts(json: unknown): unknown[] {
  const { data, __schema = objectOf(data).__schema } = objectOf(json);
  if (!__schema) throw new Error('it has no "__schema"; give SDL, or the result of an introspection query');
  const { types, ...rest } = objectOf(__schema);
  return [{ __schema: rest }, ...arrayOf(types)];
}

/** One part of a larger schema may extend a type that it does not define, most often `Query`. */
function withBaseTypes(definitions: readonly DefinitionNode[]): DefinitionNode[] {
  const defined = new Set(definitions.filter(isTypeDefinitionNode).map(({ name }) => name.value));
  return definitions.map((node) => {
    if (!isTypeExtensionNode(node) || defined.has(node.name.value)) return node;
    defined.add(node.name.value);
    return { ...node, kind: node.kind.replace("Extension", "Definition") } as typeof node;
  });
}

function unreadable(name: string, error: unknown): Error {
  const line = error instanceof GraphQLError && error.locations ? ` on line ${error.locations[0].line}` : "";
  return new Error(`Cannot read ${name} as a GraphQL schema${line}: ${messageOf(error)}`);
}

export function work({ text, name }: { text: string; name: string }): { bytes: Uint8Array } {
  try {
    const parts = /^\s*\{\s*"/.test(text)
      ? introspectionParts(JSON.parse(text))
      : withBaseTypes(parse(text, { noLocation: true }).definitions);
    return { bytes: new TextEncoder().encode(parts.map((part) => `${JSON.stringify(part)}\n`).join("")) };
  } catch (error) {
    throw unreadable(name, error);
  }
}

export async function buildSchema(bytes: Uint8Array, name: string): Promise<GraphQLSchema> {
  const parts = await inSlices(fromLines<JsonObject>(bytes));
  const [{ __schema }, ...types] = parts;
  try {
    return __schema
      ? buildClientSchema({ __schema: { ...__schema, types } } as unknown as IntrospectionQuery, LENIENT)
      : buildASTSchema({ kind: Kind.DOCUMENT, definitions: parts as unknown as DefinitionNode[] }, LENIENT);
  } catch (error) {
    throw unreadable(name, error);
  }
}
