import { isBigInteger, isObject, mapValues } from "../../lib/json.ts";
import { alternatives, isQuotedInteger, propertyOf, type Shape, shapeOf } from "./shape.ts";

const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };

interface Summary {
  shapes: Shape[];
  takesNumbers: boolean;
  takesText: boolean;
}

/** A list may have millions of items of one shape. */
const summaries = new WeakMap<Shape, Summary>();

function summaryOf(shape: Shape, root: unknown): Summary {
  const shapes = alternatives(shape, root);
  const types = shapes.flatMap((each) => each.types ?? []);
  const takesNumbers = types.includes("integer") || types.includes("number");
  return { shapes, takesNumbers, takesText: types.includes("string") };
}

/**
 * Scripts hold integers beyond 2^53 as strings. Where the schema asks for a number, this wraps them so that
 * `JSON.stringify` writes the exact digits, unquoted. Where it asks for an integer as text, a number becomes a string.
 */
export function withExactIntegers(value: unknown, schema: unknown, root: unknown = schema): unknown {
  const mayChange = typeof value === "object" || typeof value === "number" || isBigInteger(value);
  if (schema === undefined || !mayChange) return value;
  const shape = shapeOf(schema, root);
  const { shapes, takesNumbers, takesText } = summaries.getOrInsertComputed(
    shape,
    () => summaryOf(shape, root),
  );
  if (isBigInteger(value)) return takesNumbers && !takesText ? rawJSON(value) : value;
  if (typeof value === "number") return !takesNumbers && shapes.some(isQuotedInteger) ? String(value) : value;
  if (Array.isArray(value)) {
    const list = shapes.find((each) => each.items ?? each.tuple);
    return value.map((item, index) => withExactIntegers(item, list?.tuple?.[index] ?? list?.items, root));
  }
  if (!isObject(value)) return value;
  const extra = shapes.find((each) => each.extra)?.extra;
  return mapValues(
    value,
    (item, name) => withExactIntegers(item, propertyOf(shape, name, root) ?? extra, root),
  );
}
