/** A method for each root field, and `rawQuery`. Arguments travel as variables, and never as text. */
import { LRUCache } from "../../deps/lru_cache.ts";
import { getNamedType, type GraphQLSchema, isCompositeType } from "../../deps/graphql.ts";
import { CodedError } from "../../lib/errors.ts";
import { type JsonObject, objectOf, omit } from "../../lib/json.ts";
import { didYouMean } from "../../lib/suggest.ts";
import type { Blanks, Schema, Tool } from "../../src/adapter.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";
import { objectSchema, varying } from "../../src/schema/shape.ts";
import { checkDocument, type Checked, checkSelection, type Field } from "./documents.ts";
import type { Endpoint } from "./endpoint.ts";
import { Schemas } from "./schemas.ts";
import { type Selection, Selections, selectionText } from "./selection.ts";

type Kind = "query" | "mutation";

const EXTRAS = { $response: { type: "boolean" } };
const CHOOSE_FIELDS = "$select can leave out the fields that failed.";

const BLANKS: Blanks = {
  undefinedMeans: (path) =>
    path.slice(0, -1).some((step) => /^(where|filters?|filterBy|condition)$/.test(String(step)))
      ? "so it filters nothing"
      : undefined,
};

export class GraphqlTools {
  readonly all: Tool[];
  readonly #byField = new Map<Field, Tool>();
  readonly #schemas: Schemas;
  readonly #selections: Selections;
  /** A call is checked once to judge it and again to send it, and a loop repeats it. */
  readonly #checked = new LRUCache<string, Checked>({
    maxSize: 2 ** 20,
    sizeCalculation: (_, key) => key.length + 1_000,
  });

  constructor(readonly schema: GraphQLSchema, readonly endpoint: Endpoint, readonly writable: boolean) {
    this.#schemas = new Schemas(schema);
    this.#selections = new Selections(schema);
    const taken = new Set(["rawQuery"]);
    for (
      const [kind, type] of [["query", schema.getQueryType()], [
        "mutation",
        schema.getMutationType(),
      ]] as const
    ) {
      for (const field of Object.values(type?.getFields() ?? {})) {
        const name = taken.has(field.name) ? `${field.name}_${kind}` : field.name;
        taken.add(name);
        this.#byField.set(field, this.#fieldTool(name, kind, field));
      }
    }
    this.all = [...this.#byField.values(), this.#rawTool()];
  }

  #check(key: string, check: () => Checked): Checked {
    const checked = this.#checked.get(key) ?? check();
    this.#checked.set(key, checked);
    return checked;
  }

  #toolsOf({ rootFields }: Pick<Checked, "rootFields">): Tool[] {
    return rootFields.flatMap((field) => this.#byField.get(field) ?? []);
  }

  #fieldTool(name: string, kind: Kind, field: Field): Tool {
    const schemas = this.#schemas;
    const type = getNamedType(field.type);
    const usual = (): Selection | undefined => isCompositeType(type) ? this.#selections.of(type) : undefined;
    const $select = {
      type: "string",
      description: `Fields of ${type}, in GraphQL. By default, those below.`,
    };
    const input = schemas.parameters(field.args, isCompositeType(type) ? { $select } : {});
    let output: Schema | undefined;

    function opening(args: JsonObject): string {
      const given = field.args.filter((each) => Object.hasOwn(args, each.name));
      const list = (write: (argument: Field["args"][number]) => string): string =>
        given.length ? `(${given.map(write).join(", ")})` : "";
      return `${kind}${list((each) => `$${each.name}: ${each.type}`)} { ${field.name}${
        list((each) => `${each.name}: $${each.name}`)
      }`;
    }
    const chosen = (args: JsonObject): Checked | undefined => {
      const [start, select] = [opening(args), args.$select as string | undefined];
      return select?.trim()
        ? this.#check(`${start}\0${select}`, () => checkSelection(start, select, this.schema))
        : undefined;
    };

    const tool: Tool = {
      name,
      description: field.description ?? "",
      input,
      readOnly: kind === "query",
      call: async (args, context) => {
        const selection = usual();
        const query = chosen(args)?.query ??
          `${opening(args)}${selection ? ` { ${selectionText(selection)} }` : ""} }`;
        const variables = withExactIntegers(
          omit(args, ["$select", "$response"]),
          input,
          schemas.root,
        ) as JsonObject;
        const { data, ...reply } = await this.endpoint.send(
          { query, variables },
          context,
          args.$select ? undefined : CHOOSE_FIELDS,
        );
        return args.$response ? reply : data[field.name];
      },
      get output(): Schema {
        output ??= varying(schemas.result(field.type, usual()));
        return output;
      },
      extras: EXTRAS,
      blanks: BLANKS,
      root: schemas.root,
      reaches: (args) => this.#toolsOf(chosen(args) ?? { rootFields: [] }).filter((other) => other !== tool),
      listing: {
        tags: name === field.name ? [kind] : [kind, field.name],
        deprecated: Boolean(field.deprecationReason),
        keywords: type.name,
      },
    };
    return tool;
  }

  #rawTool(): Tool {
    const checked = ({ query }: JsonObject): Checked =>
      this.#check(query as string, () => checkDocument(query as string, this.schema));
    return {
      name: "rawQuery",
      description: `Run one GraphQL ${this.writable ? "query or mutation" : "query"}, and return its data.`,
      input: objectSchema({ query: { type: "string" }, variables: { type: "object" } }, ["query"]),
      // The fields that it reaches say whether it writes.
      readOnly: this.writable ? () => true : true,
      call: async (args, context) => {
        const { query, operation } = checked(args);
        const variables = objectOf(args.variables);
        const declared = operation.variableDefinitions?.map(({ variable }) => variable.name.value) ?? [];
        // A server ignores one that is not declared.
        const stray = Object.keys(variables).find((name) => !declared.includes(name));
        if (stray) {
          throw new CodedError(
            "INVALID_ARGUMENTS",
            `the query has no variable $${stray}${didYouMean(stray, declared)}`,
          );
        }
        const { data, ...reply } = await this.endpoint.send({ query, variables }, context);
        return args.$response ? reply : data;
      },
      output: varying({ type: "object" }),
      extras: EXTRAS,
      blanks: BLANKS,
      root: this.#schemas.root,
      reaches: (args) => this.#toolsOf(checked(args)),
    };
  }
}
