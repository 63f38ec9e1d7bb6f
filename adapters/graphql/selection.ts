/** What a method asks for when the script gives no `$select`. */
import {
  getNamedType,
  type GraphQLCompositeType,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLSchema,
  isAbstractType,
  isCompositeType,
  isLeafType,
  isObjectType,
  isRequiredArgument,
  isUnionType,
} from "../../deps/graphql.ts";

type Field = GraphQLField<unknown, unknown>;

export interface Selection {
  type: GraphQLCompositeType;
  fields: { field: Field; inner?: Selection }[];
  /** For a union or an interface: more for each type that the value may have. */
  members: Selection[];
}

/** A union or an interface with more members than this gives only what they share. */
const MAX_MEMBERS = 16;

function fieldsOf(type: GraphQLCompositeType): Field[] {
  const all = isUnionType(type) ? [] : Object.values(type.getFields());
  return all.filter(({ deprecationReason, args }) => !deprecationReason && !args.some(isRequiredArgument));
}

const scalarsOf = (type: GraphQLCompositeType): Field[] =>
  fieldsOf(type).filter((field) => isLeafType(getNamedType(field.type)));

function isConnection(type: GraphQLObjectType): boolean {
  const { pageInfo, nodes, edges } = type.getFields();
  return Boolean(pageInfo && (nodes ?? edges));
}

export class Selections {
  readonly #flat = new Map<GraphQLCompositeType, Selection>();
  readonly #wide = new Map<GraphQLCompositeType, Selection>();

  constructor(readonly schema: GraphQLSchema) {}

  /**
   * For a method's result: its scalars. A type with no `id` usually only wraps what was asked for, as a connection or a
   * mutation's payload does, so it gives the scalars of the objects in it as well.
   */
  of(type: GraphQLCompositeType): Selection {
    return this.#wide.getOrInsertComputed(type, () => {
      if (isUnionType(type)) return this.#withMembers(type, (member) => this.of(member));
      const isWrapper = isObjectType(type) && (isConnection(type) || !("id" in type.getFields())) &&
        type !== this.schema.getQueryType();
      const objects = isWrapper ? this.#objectsIn(type) : [];
      return objects.length
        ? { type, fields: [...this.#scalars(type).fields, ...objects], members: [] }
        : this.#scalars(type);
    });
  }

  #objectsIn(type: GraphQLObjectType): Selection["fields"] {
    const hasNodes = "nodes" in type.getFields();
    return fieldsOf(type).flatMap((field) => {
      const inner = getNamedType(field.type);
      if (!isCompositeType(inner) || field.args.length || inner === this.schema.getQueryType()) return [];
      if (field.name !== "edges" || !isConnection(type)) return { field, inner: this.#scalars(inner) };
      if (hasNodes) return [];
      const node = fieldsOf(inner).filter(({ name, type }) =>
        name === "node" && isCompositeType(getNamedType(type))
      );
      const nodeFields = node.map((each) => ({
        field: each,
        inner: this.#scalars(getNamedType(each.type) as GraphQLCompositeType),
      }));
      return {
        field,
        inner: { type: inner, fields: [...this.#scalars(inner).fields, ...nodeFields], members: [] },
      };
    });
  }

  #scalars(type: GraphQLCompositeType): Selection {
    return this.#flat.getOrInsertComputed(
      type,
      () => this.#withMembers(type, (member) => this.#scalars(member)),
    );
  }

  /** Members may not select fields of one name and different types, so the first has it. */
  #withMembers(type: GraphQLCompositeType, select: (member: GraphQLObjectType) => Selection): Selection {
    const fields = scalarsOf(type).map((field) => ({ field }));
    const possible = isAbstractType(type) ? this.schema.getPossibleTypes(type) : [];
    const shared = new Set(fields.map(({ field }) => field.name));
    const typeByName = new Map<string, string>();
    const fits = ({ field: { name, type } }: Selection["fields"][number]): boolean =>
      !shared.has(name) && typeByName.getOrInsert(name, String(type)) === String(type);
    const members = (possible.length > MAX_MEMBERS ? [] : possible).map(select).map((whole) =>
      whole.fields.every(fits) ? whole : { ...whole, fields: whole.fields.filter(fits) }
    );
    return { type, fields, members };
  }
}

/** Whether the type's name is asked for too: to tell members apart, or because something must be. */
export function namesItsType({ type, fields }: Selection): boolean {
  return isAbstractType(type) || !fields.length;
}

export function selectionText(selection: Selection): string {
  const fields = selection.fields.map(({ field, inner }) =>
    inner ? `${field.name} { ${selectionText(inner)} }` : field.name
  );
  const fragments = selection.members.map((member) =>
    `... on ${member.type.name} { ${selectionText(member)} }`
  );
  return [...namesItsType(selection) ? ["__typename"] : [], ...fields, ...fragments].join(" ");
}
