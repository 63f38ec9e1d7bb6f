/** GraphQL's types as JSON Schema. Each is converted when it is first looked at. */
import {
  type GraphQLArgument,
  type GraphQLEnumType,
  type GraphQLInputField,
  type GraphQLScalarType,
  type GraphQLSchema,
  type GraphQLType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  isRequiredArgument,
  isScalarType,
  valueFromASTUntyped,
} from "../../deps/graphql.ts";
import type { JsonObject } from "../../lib/json.ts";
import {
  type Direction,
  objectSchema,
  QUIET_NULL,
  recordSchema,
  type Schema,
} from "../../src/schema/shape.ts";
import { namesItsType, type Selection } from "./selection.ts";

const BUILT_IN: Record<string, string> = {
  Int: "integer",
  Float: "number",
  String: "string",
  Boolean: "boolean",
  ID: "string",
};
const TEXT_SCALAR = /^(date|datetime|timestamptz|ur[il]|uuid|html|email(address)?)$/i;

function scalarSchema({ name, description }: GraphQLScalarType, direction: Direction): Schema {
  if (name === "ID" && direction === "input") return { type: "string", format: "int64" };
  if (Object.hasOwn(BUILT_IN, name)) return { type: BUILT_IN[name] };
  // A server may take more forms than it gives.
  const isText = direction === "output" && (TEXT_SCALAR.test(name) || /\bstring\.?$/.test(description ?? ""));
  return isText ? { type: "string" } : { description: `A ${name}.` };
}

function enumSchema(type: GraphQLEnumType): Schema {
  return { type: "string", enum: type.getValues().map(({ name }) => name) };
}

export class Schemas {
  /** `$defs` has the inputs and enums. `results` has a section for each selection, so that a type keeps its own name. */
  readonly root = { $defs: {} as JsonObject, results: [] as JsonObject[] };
  readonly #refs = new Map<Selection, string>();

  constructor(schema: GraphQLSchema) {
    for (const type of Object.values(schema.getTypeMap())) {
      if (!isEnumType(type) && !isInputObjectType(type)) continue;
      let converted: Schema | undefined;
      const get = (): Schema => {
        converted ??= isEnumType(type) ? enumSchema(type) : this.parameters(Object.values(type.getFields()));
        return converted;
      };
      Object.defineProperty(this.root.$defs, type.name, { get, enumerable: true });
    }
  }

  parameters(all: readonly (GraphQLArgument | GraphQLInputField)[], more: JsonObject = {}): Schema {
    const properties = all.map(({ name, type, description, deprecationReason, default: given }) => {
      const schema = this.#schemaOf(type, "input");
      const fallback = given?.literal ? valueFromASTUntyped(given.literal) : given?.value;
      return [name, {
        ...schema,
        description: description ?? schema.description,
        deprecated: Boolean(deprecationReason),
        default: fallback,
      }];
    });
    const required = all.filter((each) => isRequiredArgument(each as GraphQLArgument)).map(({ name }) =>
      name
    );
    return objectSchema({ ...Object.fromEntries(properties), ...more }, required);
  }

  result(type: GraphQLType, selection: Selection | undefined): Schema {
    return this.#schemaOf(type, "output", selection);
  }

  #schemaOf(type: GraphQLType, direction: Direction, selection?: Selection): Schema {
    const inner = isNonNullType(type) ? type.ofType : type;
    const nullness = isNonNullType(type) ? {} : { [direction === "input" ? QUIET_NULL : "nullable"]: true };
    if (isListType(inner)) {
      return { type: "array", items: this.#schemaOf(inner.ofType, direction, selection), ...nullness };
    }
    if (isScalarType(inner)) return { ...scalarSchema(inner, direction), ...nullness };
    return { $ref: selection ? this.#refTo(selection) : `#/$defs/${inner}`, ...nullness };
  }

  #refTo(selection: Selection): string {
    return this.#refs.getOrInsertComputed(selection, () => {
      const { name } = selection.type;
      const section = { [name]: this.#selected(selection) };
      return `#/results/${this.root.results.push(section) - 1}/${name}`;
    });
  }

  #selected(selection: Selection): Schema {
    const fields = selection.fields.map(({ field, inner }) => [field.name, this.result(field.type, inner)]);
    const { members } = selection;
    const __typename = members.length ? { enum: members.map(({ type }) => type.name) } : { type: "string" };
    const own = recordSchema({
      ...namesItsType(selection) ? { __typename } : {},
      ...Object.fromEntries(fields),
    });
    return members.length ? { ...own, anyOf: members.map((member) => ({ $ref: this.#refTo(member) })) } : own;
  }
}
