/** Parses and checks what a script wrote, so that a mistake is refused before it is sent. */
import {
  type DocumentNode,
  GraphQLError,
  type GraphQLField,
  type GraphQLSchema,
  Kind,
  type OperationDefinitionNode,
  parse,
  print,
  TypeInfo,
  validate,
  visit,
  visitWithTypeInfo,
} from "../../deps/graphql.ts";
import { CodedError } from "../../lib/errors.ts";
import { withTimeLimit } from "../../lib/time/time_limit.ts";

export type Field = GraphQLField<unknown, unknown>;

export interface Checked {
  /** Written out again from its tree, so that the server reads what was checked. */
  query: string;
  operation: OperationDefinitionNode;
  /** Every field of the root types that it uses. A nested field may lead back to the root. */
  rootFields: Field[];
}

const MAX_TOKENS = 50_000;
const CHECK_MS = 1_000;
const MAX_ERRORS = 3;

function refuse(problem: string, hint?: string): never {
  throw new CodedError("INVALID_ARGUMENTS", problem, { hint });
}

function parsed(text: string, subject: string): DocumentNode {
  try {
    return parse(text, { noLocation: true, maxTokens: MAX_TOKENS });
  } catch (error) {
    if (error instanceof GraphQLError) refuse(`${subject} is not GraphQL: ${error.message}`);
    throw error;
  }
}

function checked(document: DocumentNode, schema: GraphQLSchema): Checked {
  const operations = document.definitions.filter((node) => node.kind === Kind.OPERATION_DEFINITION);
  if (operations.length !== 1) refuse("give exactly one query or mutation");
  const [operation] = operations;
  if (operation.operation === "subscription") refuse("subscriptions are not supported");
  if (!schema.getRootType(operation.operation)) refuse(`this API has no ${operation.operation}`);
  const problems = validate(schema, document).slice(0, MAX_ERRORS).map(({ message }) => message).join(" ");
  const [, owner] = /on (?:type|field) "([\w.]+)"/.exec(problems) ?? [];
  if (problems) refuse(problems, owner && `Search "type ${owner}" for what it has.`);

  const types = new TypeInfo(schema);
  const rootFields = new Set<Field>();
  const roots: unknown[] = [schema.getQueryType(), schema.getMutationType()];
  const Field = (): void => {
    if (roots.includes(types.getParentType())) rootFields.add(types.getFieldDef()!);
  };
  visit(document, visitWithTypeInfo(types, { Field }));
  return { query: print(document), operation, rootFields: [...rootFields] };
}

/** Checking takes more than linear time, and the text is the script's. */
function guarded(task: () => Checked): Checked {
  const tooMuch = (): Error =>
    new CodedError("LIMIT_EXCEEDED", "the GraphQL is too large or too deep to check", {
      hint: "Ask for less at a time.",
    });
  try {
    return withTimeLimit(task, CHECK_MS, tooMuch);
  } catch (error) {
    throw error instanceof RangeError ? tooMuch() : error;
  }
}

export function checkDocument(text: string, schema: GraphQLSchema): Checked {
  return guarded(() => checked(parsed(text, "the query"), schema));
}

/** `opening` is an operation as far as its one field's arguments. The selection is joined to it as a tree, not as text. */
export function checkSelection(opening: string, select: string, schema: GraphQLSchema): Checked {
  return guarded(() => {
    const { definitions: [given, ...others] } = parsed(
      /^\s*\{/.test(select) ? select : `{${select}\n}`,
      "$select",
    );
    if (others.length || given.kind !== Kind.OPERATION_DEFINITION) {
      refuse('$select must be only fields, such as "id owner { name }"');
    }
    const document = visit(parse(`${opening} }`, { noLocation: true }), {
      Field: { leave: (node) => ({ ...node, selectionSet: given.selectionSet }) },
    });
    return checked(document, schema);
  });
}
