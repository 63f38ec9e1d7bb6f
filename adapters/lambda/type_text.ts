/** TypeScript type text as JSON Schema, so that it is rendered and checked like any other type. */
import { parseExpression } from "../../deps/babel.ts";
import { messageOf } from "../../lib/errors.ts";
import { own } from "../../lib/json.ts";
import type { Schema } from "../../src/adapter.ts";
import type * as t from "../../deps/babel_types.ts";

const KEYWORDS: Record<string, string> = {
  TSStringKeyword: "string",
  TSNumberKeyword: "number",
  TSBigIntKeyword: "integer",
  TSBooleanKeyword: "boolean",
  TSObjectKeyword: "object",
  TSNullKeyword: "null",
  TSUndefinedKeyword: "null",
  TSVoidKeyword: "null",
};

/** `integer` and `array` are not TypeScript, but manifests borrow them from JSON Schema. */
const REFERENCES: Record<string, (args: Schema[]) => Schema> = {
  Array: ([items]) => ({ type: "array", items }),
  ReadonlyArray: ([items]) => ({ type: "array", items }),
  array: () => ({ type: "array" }),
  integer: () => ({ type: "integer" }),
  Record: ([, values]) => ({ type: "object", additionalProperties: values ?? true }),
  Partial: ([schema]) => ({ ...schema, required: [] }),
  Promise: ([schema = {}]) => schema,
  Date: () => ({ type: "string", format: "date-time" }),
};

function objectType(members: t.TSTypeElement[]): Schema {
  const named = members.filter((member) => member.type === "TSPropertySignature");
  const index = members.find((member) => member.type === "TSIndexSignature");
  const nameOf = ({ key }: t.TSPropertySignature): string =>
    key.type === "Identifier" ? key.name : String((key as t.StringLiteral).value);
  return {
    type: "object",
    properties: Object.fromEntries(
      named.map((member) => [nameOf(member), convert(member.typeAnnotation?.typeAnnotation)]),
    ),
    required: named.filter((member) => !member.optional).map(nameOf),
    additionalProperties: index && convert(index.typeAnnotation?.typeAnnotation),
  };
}

function convert(node: t.Node | undefined): Schema {
  switch (node?.type) {
    case "TSArrayType":
      return { type: "array", items: convert(node.elementType) };
    case "TSTupleType":
      return { type: "array", prefixItems: node.elementTypes.map(convert) };
    case "TSNamedTupleMember":
      return convert(node.elementType);
    case "TSUnionType":
      return { anyOf: node.types.map(convert) };
    case "TSIntersectionType":
      return { allOf: node.types.map(convert) };
    case "TSParenthesizedType":
      return convert(node.typeAnnotation);
    case "TSTypeOperator":
      return node.operator === "readonly" ? convert(node.typeAnnotation) : {};
    case "TSLiteralType":
      return "value" in node.literal ? { const: node.literal.value } : {};
    case "TSTypeLiteral":
      return objectType(node.members);
    case "TSTypeReference": {
      const name = node.typeName.type === "Identifier" ? node.typeName.name : "";
      if (/^(string|number|boolean|object)$/i.test(name)) return { type: name.toLowerCase() };
      // A name that the manifest cannot define, such as `User`, may be anything.
      return own(REFERENCES, name)?.(node.typeParameters?.params.map(convert) ?? []) ?? {};
    }
    default:
      return { type: own(KEYWORDS, node?.type ?? "") };
  }
}

/** Throws if the text is not a type. */
export function typeToSchema(text: string): Schema {
  try {
    const cast = parseExpression(`0 as ${text}`, { plugins: ["typescript"] });
    if (cast.type !== "TSAsExpression") throw new Error("it goes on after the type");
    return convert(cast.typeAnnotation);
  } catch (error) {
    const cause = messageOf(error).replace(/\.? \(\d+:\d+\)$/, "");
    throw new Error(`${JSON.stringify(text)} is not a TypeScript type (${cause})`);
  }
}
