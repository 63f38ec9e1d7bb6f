/** Judges arguments by the names under which they arrive, which an exploded object or brackets can change. */
import { unescape } from "node:querystring";
import { objectOf } from "../../../lib/json.ts";
import { type Given, kindOf, type Route } from "../route.ts";
import { formPairs } from "./body.ts";
import { refuse } from "./refuse.ts";
import { pairs } from "./styles.ts";

/** An argument's name, and the keys that it sends. */
type Arrival = [argument: string, keys: string[]];

/** Many frameworks take these as the request's real method, which would turn a read into a write. */
const METHOD_OVERRIDE = /^(_method|x-(http-)?method(-override)?)$/i;

const keysOf = (encoded: string[]): string[] => encoded.map((pair) => unescape(pair.split("=")[0]));

/** The name that a server files a key under: `a` for `a[b]`, `a[]` and `[a]`. */
const rootName = (key: string): string => /[^[\]]+/.exec(key)?.[0] ?? key;

function ofParameter([parameter, value]: Given): Arrival {
  const { name, in: place } = parameter;
  return [name, place === "query" || place === "cookie" ? keysOf(pairs(parameter, value)) : [name]];
}

function ofBody({ body }: Route, fields: unknown): Arrival[] {
  const kind = body && kindOf(body.mediaType);
  if (kind !== "form" && kind !== "multipart") return [];
  if (typeof fields === "string") refuse("give the form's fields as an object, not as text");
  return Object.entries(objectOf(fields))
    .map(([name, value]) => [name, kind === "form" ? keysOf(formPairs(name, value, body!)) : [name]]);
}

/** Refuses arguments that would change a read's method, or stand beside a parameter that the host fills in. */
export function guardNames(route: Route, given: Given[], body: unknown, reads: boolean): void {
  const { filled = [] } = route;
  if (!reads && !filled.length) return;
  for (const [argument, keys] of [...given.map(ofParameter), ...ofBody(route, body)]) {
    for (const key of keys) {
      const name = filled.includes(key) ? key : rootName(key);
      if (reads && METHOD_OVERRIDE.test(name)) refuse(`"${key}" would change the request's method`);
      if (filled.includes(name) && !filled.includes(argument)) {
        refuse(`"${argument}" would set "${name}", which is filled in by the host`);
      }
    }
  }
}
