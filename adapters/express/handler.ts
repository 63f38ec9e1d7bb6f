/** Learns what a handler reads and replies, by following it with a request and a response that take notes. */
import { recordSchema, type Schema } from "../../src/schema/shape.ts";
import { Closure } from "./callables.ts";
import type { Endpoint } from "./router.ts";
import { USUAL_PLACE } from "./validators.ts";
import { Fields, Inputs, Native, Thing, UNKNOWN, type Value, Wrapped } from "./values.ts";

export interface Usage {
  /** Names, with what a validator says of each. */
  query: [string, string?][];
  body: [string, string?][];
  /** Whether all that it reads of the query was seen. */
  queryIsKnown: boolean;
  /** Whether the body is gone through as a list, and has no field read. */
  bodyIsList: boolean;
  output?: Schema;
  /** The comment above the last handler's definition. */
  comment: string;
}

class Reply extends Thing {
  constructor(readonly sent: Value[], readonly failed = false) {
    super();
  }

  override get(key: string | undefined): Value {
    if (key === "status") {
      return new Native(([code]) => new Reply(this.sent, typeof code === "number" && code >= 300));
    }
    if (key !== "json" && key !== "send") return key === "locals" ? UNKNOWN : new Native(() => this);
    return new Native(([value = UNKNOWN]) => {
      if (!this.failed) this.sent.push(value);
      return this;
    });
  }
}

function schemaOf(value: Value, depth = 0): Schema {
  if (depth > 5 || value === null) return {};
  if (Array.isArray(value)) return { type: "array", items: schemaOf(value[0] ?? UNKNOWN, depth + 1) };
  if (!(value instanceof Thing)) return { type: typeof value };
  if (value.constructor !== Fields) return value instanceof Fields ? {} : { type: value.type };
  const { fields, open } = value as Fields;
  const properties = Object.fromEntries(
    Array.from(fields, ([key, field]) => [key, schemaOf(field, depth + 1)]),
  );
  return { ...recordSchema(properties), additionalProperties: open || !fields.size };
}

function unwrap(handler: Value): (Closure | Native)[] {
  if (handler instanceof Wrapped) return handler.inner.flatMap(unwrap);
  return handler instanceof Closure || handler instanceof Native ? [handler] : [];
}

/** The type of what is sent, unless any of it is unknown. */
function outputOf(sent: Value[]): Schema | undefined {
  const byText = new Map(
    sent.map((value) => schemaOf(value)).map((schema) => [JSON.stringify(schema), schema]),
  );
  const schemas = [...byText.values()];
  if (schemas.some(({ type }) => !type)) return undefined;
  return schemas.length > 1 ? { anyOf: schemas } : schemas[0];
}

export function usageOf({ method, handlers, site }: Endpoint): Usage {
  const [query, body] = [new Inputs(), new Inputs()];
  const request = new Fields([["query", query], ["body", body], [
    USUAL_PLACE,
    /^(POST|PUT|PATCH)$/.test(method) ? body : query,
  ]]);
  // Middleware often puts a checked copy in their place, and the handler then reads the same names from that.
  request.set = (key, value) => {
    if (key !== "query" && key !== "body") request.fields.set(key, value);
  };
  const sent: Value[] = [];
  const known = handlers.flatMap(unwrap);
  for (const validator of known) if (validator instanceof Native) validator.call([request], site);
  const closures = known.filter((each) => each instanceof Closure);
  for (const closure of closures) {
    // Four parameters make it an error handler. What middleware sends is a refusal, not the route's result.
    if (closure.node.params.length < 4) {
      closure.call([request, new Reply(closure === closures.at(-1) ? sent : []), UNKNOWN]);
    }
  }
  return {
    query: [...query.names],
    body: [...body.names],
    queryIsKnown: !query.escaped && handlers.every((each) => unwrap(each).length),
    bodyIsList: body.iterated && !body.names.size,
    output: outputOf(sent),
    comment: closures.at(-1)?.comment ?? "",
  };
}
