/** Handles the parameters that `auth.provider` fills in, which scripts can neither see nor set. */
import type { Variables } from "../../lib/environment.ts";
import { isObject, type JsonObject, parseOrText } from "../../lib/json.ts";
import type { Method } from "../catalog/method.ts";
import { readVariable } from "../config/variables.ts";
import { propertyOf, type Shape, shapeOf, takesOthers } from "../schema/shape.ts";

/** Gives the names among `args` that only the host may give. An HTTP method's `body` counts as parameters too. */
export function reservedIn(method: Method, args: JsonObject): string[] {
  const places = [args];
  if (method.tool.route && isObject(args.body)) places.push(args.body);
  return Object.keys(method.domain.filledParameters).filter((name) =>
    places.some((place) => Object.hasOwn(place, name))
  );
}

/** Gives `args` with the parameters that `auth.provider` supplies, wherever the tool takes them. */
export function fillParameters(
  { domain, tool, inputRoot, runsScript }: Method,
  args: JsonObject,
  from: Variables,
): JsonObject {
  const mapping = Object.entries(domain.filledParameters);
  if (!mapping.length) return args;
  const valuesFor = (shape: Shape, { takesAny }: { takesAny: boolean }): JsonObject =>
    Object.fromEntries(mapping.flatMap(([name, variable]) => {
      const schema = propertyOf(shape, name, inputRoot);
      if (schema === undefined && !takesAny) return [];
      const text = readVariable(variable, domain.name, { from });
      const { types = ["string"] } = shapeOf(schema, inputRoot);
      return [[name, types.includes("string") ? text : parseOrText(text)]];
    }));
  const shape = shapeOf(tool.input, inputRoot);
  // A saved script that says nothing of its arguments has not asked for a credential.
  const takesAny = Boolean(shape.extra) || (takesOthers(shape) && !shape.unions.length && !runsScript);
  const filled = { ...args, ...valuesFor(shape, { takesAny }) };
  if (!tool.route || !isObject(args.body)) return filled;
  const bodyShape = shapeOf(shape.properties.get("body"), inputRoot);
  return { ...filled, body: { ...args.body, ...valuesFor(bodyShape, { takesAny: false }) } };
}
