/** The few built-ins that apps use to put routes and replies together. */
import { posix } from "node:path";
import { own } from "../../lib/json.ts";
import { Fields, Inputs, Native, type Site, Thing, UNKNOWN, type Value } from "./values.ts";

const STRING = new Thing("string");
const NUMBER = new Thing("number");
const returning = (value: Value): Native => new Native(() => value);
const identity = new Native(([value = UNKNOWN]) => value);

function each(list: Value[], [callback]: Value[], site: Site): Value[] {
  // An empty list is one that fills up as the app runs; its callback may still show what a handler reads.
  return (list.length ? list : [UNKNOWN]).map((item, index) =>
    (callback instanceof Thing ? callback.call([item, index], site) : undefined) ?? UNKNOWN
  );
}

const LIST_METHODS: Record<string, (list: Value[], args: Value[], site: Site) => Value> = {
  map: each,
  forEach: each,
  filter(list, args, site) {
    each(list, args, site);
    return list;
  },
  find(list, args, site) {
    each(list, args, site);
    return list[0] ?? UNKNOWN;
  },
  reduce: (list, [callback, start = UNKNOWN], site) =>
    list.reduce(
      (sum, item) => (callback instanceof Thing ? callback.call([sum, item], site) : undefined) ?? UNKNOWN,
      start,
    ),
  slice: (list) => list,
  sort: (list) => list,
  flat: (list) => list.flat(),
  concat: (list, args) => list.concat(...args),
  push(list, args) {
    if (list.length < 1000) list.push(...args);
    return NUMBER;
  },
  join: (list, [glue = ","]) =>
    [...list, glue].every((item) => typeof item === "string") ? list.join(glue as string) : STRING,
};

export function member(value: Value, key: string | undefined): Value {
  if (value instanceof Thing) return value.get(key);
  if (key === "length") return NUMBER;
  if (typeof value === "string" && (key === "toLowerCase" || key === "toUpperCase" || key === "trim")) {
    return returning(value[key]());
  }
  if (!Array.isArray(value) || key === undefined) return UNKNOWN;
  const method = own(LIST_METHODS, key);
  return method ? new Native((args, site) => method(value, args, site)) : value[Number(key)] ?? UNKNOWN;
}

function listing(item: (entry: [string, Value]) => Value): Native {
  return new Native(([object]) => {
    if (object instanceof Fields) return [...object.fields].map(item);
    if (object instanceof Thing) object.escape();
    return UNKNOWN;
  });
}

const fromEntries = new Native(([entries]) => {
  const isKnown = Array.isArray(entries) &&
    entries.every((entry) => Array.isArray(entry) && typeof entry[0] === "string");
  return isKnown ? new Fields(entries as [string, Value][]) : UNKNOWN;
});

const assign = new Native(([target = UNKNOWN, ...sources]) => {
  for (const source of sources) spread(source, target);
  return target;
});

/** Copies one value's fields to another, as `{ ...source }` does. */
export function spread(source: Value, target: Value): void {
  if (source instanceof Inputs) source.escape();
  if (!(target instanceof Fields)) return;
  if (source instanceof Fields) source.fields.forEach((value, key) => target.set(key, value));
  target.open ||= !(source instanceof Fields) || source.open;
}

export const GLOBALS: [string, Value][] = [
  ...["Number", "parseInt", "parseFloat"].map((name): [string, Value] => [name, returning(NUMBER)]),
  ["String", returning(STRING)],
  ["Boolean", returning(new Thing("boolean"))],
  ["Date", new Native(() => new Thing("string"), [["now", returning(NUMBER)]])],
  ["Promise", new Fields([["resolve", identity], ["all", identity]])],
  [
    "Object",
    new Fields([
      ["keys", listing(([key]) => key)],
      ["values", listing(([, value]) => value)],
      ["entries", listing((entry) => entry)],
      ["fromEntries", fromEntries],
      ["freeze", identity],
      ["assign", assign],
    ]),
  ],
];

const joinPath = new Native((parts) =>
  parts.every((part) => typeof part === "string") ? posix.join(...parts) : STRING
);

/** `node:path`, for `require(path.join(__dirname, "routes"))`. */
export const PATH_MODULE = new Fields([["join", joinPath], ["resolve", joinPath]]);
