/** An object type as `$select` sees it, for "type Name" and "type Name.field" in search. */
import {
  type GraphQLArgument,
  type GraphQLNamedType,
  type GraphQLSchema,
  isAbstractType,
  isCompositeType,
  isRequiredArgument,
  isScalarType,
  isUnionType,
} from "../../deps/graphql.ts";
import { clip, listSome, oneLine } from "../../lib/text.ts";
import { pascalCase } from "../../lib/words.ts";
import type { Field } from "./documents.ts";

const MAX_NAMES = 170;

const remark = ({ description }: { description?: string | null }, chars: number): string =>
  description ? ` # ${clip(oneLine(description), chars)}` : "";
const argumentText = ({ name, type }: GraphQLArgument): string => `${name}: ${type}`;

function withArguments({ name, args, type }: Field, all: boolean): string {
  const shown = args.filter((each) => all || isRequiredArgument(each)).map(argumentText);
  const list = [...shown, ...shown.length < args.length ? ["…"] : []].join(", ");
  return `${name}${list && `(${list})`}: ${type}`;
}

function fieldForms(owner: string, field: Field): string[] {
  const lines = field.args.map((each) => `  ${argumentText(each)}${remark(each, 120)}`);
  const brief = `${owner}.${withArguments(field, true)}`;
  return [
    `${owner}.${field.name}${lines.length ? `(\n${lines.join("\n")}\n)` : ""}: ${field.type}${
      remark(field, 300)
    }`,
    brief,
  ];
}

function typeNamed(schema: GraphQLSchema, name: string): GraphQLNamedType | undefined {
  const plain = name.replace(/_\d+$/, "");
  return schema.getType(name) ??
    Object.values(schema.getTypeMap()).find((type) => pascalCase(type.name) === plain) ?? undefined;
}

/** Fullest first. Inputs and enums are left to the usual look-up, which shows them as a script writes them. */
export function typeForms(schema: GraphQLSchema, path: string): string[] | undefined {
  const [name, fieldName] = path.split(".");
  const type = typeNamed(schema, name);
  if (isScalarType(type)) return [`scalar ${type}${remark(type, 300)}`];
  if (!isCompositeType(type)) return undefined;
  const members = isAbstractType(type) ? listSome(schema.getPossibleTypes(type).map(String), 40) : "";
  const oneOf = members && `\n// Select the rest with "... on <Type> { … }": ${members}`;
  if (isUnionType(type)) return [`union ${type}${oneOf}`];
  const fields = Object.values(type.getFields()).filter((each) =>
    !each.deprecationReason || each.name === fieldName
  );
  const field = fields.find((each) => each.name === fieldName);
  if (field) return fieldForms(type.name, field);

  const more = `\n// Search "type ${type}.<field>" for one in full.`;
  const bare = (each: Field): string => each.args.length ? `${each.name}(…)` : each.name;
  return [
    `type ${type} {\n${
      fields.map((each) => `  ${withArguments(each, true)}${remark(each, 80)}`).join("\n")
    }\n}`,
    `type ${type} { ${fields.map((each) => withArguments(each, true)).join(", ")} }`,
    `type ${type} { ${fields.map((each) => withArguments(each, false)).join(", ")} }${more}`,
    `type ${type} { ${listSome(fields.map(bare), MAX_NAMES).replaceAll(", ", " ")} }${more}`,
  ].map((text) => text + oneOf);
}
