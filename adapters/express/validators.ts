/** Stand-ins for the validation packages, which name a route's parameters more fully than its handler does. */
import { listSome } from "../../lib/text.ts";
import { member } from "./builtins.ts";
import { Fields, Inputs, Native, Thing, UNKNOWN, type Value, Wrapped } from "./values.ts";

interface Facts {
  kind?: string;
  required?: boolean;
  values?: string[];
  /** For an object. */
  keys?: Map<string, Value>;
}

/** The field of the stand-in request that is its body if it has one, and else its query. */
export const USUAL_PLACE = "<usual>";

const KINDS = /^(?:is)?(string|number|boolean|array|object|date|int|integer|float|email|uuid|url)$/i;
const CHECKS = /^(parse|safeParse|validate|cast|assert|attempt)(Async|Sync)?$|^spa$/;

const texts = (values: Value[]): string[] => values.flat().filter((value) => typeof value === "string");

function keysOf(schema: Value | undefined): Map<string, Value> | undefined {
  if (schema instanceof Rule) return schema.facts.keys;
  return schema instanceof Fields ? schema.fields : undefined;
}

function describe({ kind, required, values }: Facts): string | undefined {
  const choices = values?.length && listSome(values.map((value) => JSON.stringify(value)), 12);
  return [choices || kind, required && "required"].filter(Boolean).join(", ") || undefined;
}

/** Notes that `schema` is applied to `value`: to the query or body, or to an object that holds them. */
function apply(schema: Value | undefined, value: Value | undefined, depth = 0): void {
  if (value instanceof Inputs && schema instanceof Rule && schema.facts.kind === "array") value.iterate();
  for (const [name, rule] of depth < 3 && keysOf(schema) || []) {
    if (value instanceof Inputs) value.declare(name, rule instanceof Rule ? describe(rule.facts) : undefined);
    else if (value instanceof Fields) apply(rule, value.get(name), depth + 1);
  }
}

/** A schema of Joi's, zod's or yup's, or one of those packages. Their builders are alike enough for one stand-in. */
class Rule extends Thing {
  constructor(readonly facts: Facts, readonly requiresByDefault: boolean) {
    super();
  }

  override get(key: string | undefined): Value {
    if (key === "z" || key === "coerce" || key === "default" && !this.facts.kind) return this;
    if (key === "shape") return new Native(([more]) => this.#changed("extend", [more]), this.facts.keys);
    if (!CHECKS.test(key ?? "")) return new Native((args) => this.#changed(key ?? "", args));
    return new Native(([value = UNKNOWN, schema]) => {
      apply(this.facts.kind ? this : schema, value);
      return /^(safe|spa|validate$)/.test(key!) ? new Fields([["data", value], ["value", value]]) : value;
    });
  }

  #changed(method: string, args: Value[]): Rule {
    const { keys = new Map<string, Value>() } = this.facts;
    const given = keysOf(args[0]) ?? new Map<string, Value>();
    const changed = (facts: Facts): Rule => new Rule({ ...this.facts, ...facts }, this.requiresByDefault);
    const required = this.facts.required ?? this.requiresByDefault;
    if (/^(object|strictObject|looseObject|keys|extend|merge|append|concat|and|compile)$/.test(method)) {
      return changed({ kind: "object", required, keys: new Map([...keys, ...given]) });
    }
    if (method === "pick" || method === "omit") {
      const named = (name: string): boolean => given.has(name) || texts(args).includes(name);
      return changed({ keys: new Map([...keys].filter(([name]) => named(name) === (method === "pick"))) });
    }
    if (method === "partial") {
      return changed({
        keys: new Map(
          [...keys].map((
            [name, rule],
          ) => [name, rule instanceof Rule ? rule.#changed("optional", []) : rule]),
        ),
      });
    }
    if (/^(enum|valid|oneOf|literal)$/.test(method)) {
      return changed({ kind: "value", required, values: texts(args.slice(0, method === "valid" ? 50 : 1)) });
    }
    if (/^(required|optional|nullish|default|catch)$/.test(method)) {
      return changed({ required: method === "required" });
    }
    return KINDS.test(method) ? changed({ kind: method, required }) : this;
  }
}

/** Middleware that is given schemas by `body` and `query`, as celebrate's is. */
const middleware = new Native(([schemas]) =>
  new Native(([request]) => {
    apply(schemas, request);
    return UNKNOWN;
  })
);

/** One of express-validator's chains, such as `body("email").isEmail()`. With no place, it checks any. */
function chain(place: string | undefined, names: string[], facts: Facts = {}): Thing {
  function run([request = UNKNOWN]: Value[]): Value {
    const inputs = member(request, place ?? USUAL_PLACE);
    for (const name of names) {
      if (inputs instanceof Inputs && /^\w/.test(name)) {
        inputs.declare(name.split(/[.[]/)[0], /[.[]/.test(name) ? undefined : describe(facts));
      }
    }
    return UNKNOWN;
  }
  const link = (method = ""): Native =>
    new Native((args) => {
      if (method === "run") return run(args);
      const values = method === "isIn" ? texts(args) : facts.values;
      return chain(place, names, { values, kind: KINDS.exec(method)?.[1].toLowerCase() ?? facts.kind });
    });
  return Object.assign(new Native(run), { get: link });
}

const flatten = (value: Value): Value[] => Array.isArray(value) ? value.flatMap(flatten) : [value];
const checker = (place?: string): Native => new Native(([names]) => chain(place, texts([names ?? []])));

const checkSchema = new Native(([schema, places]) =>
  [...keysOf(schema) ?? []].map(([name, rule]) => chain(texts([member(rule, "in"), places ?? []])[0], [name]))
);

const EXPRESS_VALIDATOR = new Fields([
  ["check", checker()],
  ...Object.entries({ body: "body", query: "query", param: "params", header: "headers", cookie: "cookies" })
    .map(([name, place]): [string, Value] => [name, checker(place)]),
  ["checkSchema", checkSchema],
  ...["oneOf", "checkExact"].map((
    name,
  ): [string, Value] => [name, new Native(([chains = []]) => new Wrapped(flatten(chains)))]),
  ["validationResult", new Native(() => UNKNOWN)],
]);

const pick = new Native(([object = UNKNOWN, ...names]) =>
  new Fields(texts(names).map((name) => [name, member(object, name)]))
);
const JOI = new Rule({}, false);
const SEGMENTS = new Fields(["body", "query", "params", "headers"].map((name) => [name.toUpperCase(), name]));

/** The stand-in for a package, if there is one. */
export function validationPackage(specifier: string): Value | undefined {
  const name = specifier.replace(/^npm:(@?[^@]+)@?[^/]*/, "$1");
  if (/^((@hapi\/)?joi|yup)$/.test(name)) return JOI;
  if (/^zod(\/v\d)?$/.test(name)) return new Rule({}, true);
  if (name === "celebrate") {
    return new Fields([["celebrate", middleware], ["Joi", JOI], ["Segments", SEGMENTS]]);
  }
  if (name === "express-validation") {
    return new Native(middleware.run, [["validate", middleware], ["Joi", JOI]]);
  }
  if (name === "zod-express-middleware") {
    return new Fields([["validateRequest", middleware], ["processRequest", middleware]]);
  }
  if (/^express-validator(\/check)?$/.test(name)) return EXPRESS_VALIDATOR;
  if (/^(lodash(-es)?|underscore)$/.test(name)) return new Fields([["pick", pick]]);
  return /^lodash[./]pick$/.test(name) ? pick : undefined;
}
