/** Works out a schema from real values. Only structure is kept: no value, and no key that looks like one. */
import { isObject, type JsonObject, own } from "../../lib/json.ts";

export interface Inferred extends JsonObject {
  type: string[];
  properties?: Record<string, Inferred>;
  required?: string[];
  additionalProperties?: Inferred;
  items?: Inferred;
}

const MAX_DEPTH = 5;
const MAX_SAMPLES = 20;
const MAX_FIELDS = 120;

function either(a: Inferred | undefined, b: Inferred | undefined): Inferred | undefined {
  return a && b ? mergeInferred(a, b) : a ?? b;
}

/** Makes a schema that fits every value that fitted either of two schemas. */
export function mergeInferred(a: Inferred, b: Inferred): Inferred {
  const merged: Inferred = { type: [...new Set([...a.type, ...b.type])], items: either(a.items, b.items) };
  const names = [...new Set(Object.keys({ ...a.properties, ...b.properties }))];
  const fields = names.map((name) =>
    [name, either(own(a.properties, name), own(b.properties, name))!] as const
  );
  const extra = either(a.additionalProperties, b.additionalProperties);
  if (extra || names.length > MAX_FIELDS) {
    return { ...merged, additionalProperties: fields.map(([, field]) => field).reduce(either, extra) };
  }
  const required = names.filter((name) => [a, b].every((each) => each.required?.includes(name) ?? true));
  return a.properties ?? b.properties
    ? { ...merged, properties: Object.fromEntries(fields), required }
    : merged;
}

/** Tells whether the keys are data (ids, dates, names) and not the fields of a record. */
function isDictionary(entries: [string, unknown][]): boolean {
  if (entries.length > MAX_FIELDS) return true;
  if (entries.some(([key]) => !/^[$@_]*\p{L}[\p{L}\d_-]{0,39}$/u.test(key) || /\d{3}|\d.+\d.+\d/.test(key))) {
    return true;
  }
  const layouts = new Set(entries.map(([, value]) => isObject(value) ? Object.keys(value).join() : ""));
  return entries.length > 1 && layouts.size === 1 && !layouts.has("");
}

export function inferSchema(value: unknown, depth = 0): Inferred {
  const infer = (item: unknown): Inferred => inferSchema(item, depth + 1);
  const common = (items: unknown[]): Inferred | undefined =>
    depth < MAX_DEPTH ? items.slice(0, MAX_SAMPLES).map(infer).reduce(either, undefined) : undefined;

  if (Array.isArray(value)) return { type: ["array"], items: common(value) };
  if (!isObject(value)) return { type: [value == null ? "null" : typeof value] };
  if (depth >= MAX_DEPTH) return { type: ["object"] };
  const entries = Object.entries(value);
  if (isDictionary(entries)) return { type: ["object"], additionalProperties: common(Object.values(value)) };
  const properties = Object.fromEntries(entries.map(([name, item]) => [name, infer(item)]));
  return { type: ["object"], properties, required: Object.keys(value) };
}
