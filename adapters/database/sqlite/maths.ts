/** SQLite's maths functions, which the build inside Deno leaves out. They behave as SQLite's manual says. */
import type { Database, SqlOutput } from "../../../lib/sqlite.ts";

type Maths = (...numbers: number[]) => number;

const positive = (apply: Maths): Maths => (...numbers) =>
  numbers.every((each) => each > 0) ? apply(...numbers) : NaN;
const logarithm = positive((first, second) => {
  if (second === undefined) return Math.log10(first);
  return first > 1 ? Math.log(second) / Math.log(first) : NaN;
});

const { acos, acosh, asin, asinh, atan, atanh, cos, cosh, exp, sin, sinh, sqrt, tan, tanh } = Math;

/** By their numbers of arguments. */
const FUNCTIONS: Record<string, Maths>[] = [{ pi: () => Math.PI }, {
  acos,
  acosh,
  asin,
  asinh,
  atan,
  atanh,
  cos,
  cosh,
  exp,
  sin,
  sinh,
  sqrt,
  tan,
  tanh,
  ln: positive(Math.log),
  log: logarithm,
  log10: logarithm,
  log2: positive(Math.log2),
  degrees: (radians) => radians * (180 / Math.PI),
  radians: (degrees) => degrees * (Math.PI / 180),
}, { atan2: Math.atan2, log: logarithm, mod: (a, b) => a % b, pow: Math.pow, power: Math.pow }];

/** These give an integer back as it is. */
const ROUNDING: Record<string, Maths> = {
  ceil: Math.ceil,
  ceiling: Math.ceil,
  floor: Math.floor,
  trunc: Math.trunc,
};

/** Text that spells a number counts as that number. */
function numeric(value: SqlOutput): number | bigint | undefined {
  if (typeof value === "number" || typeof value === "bigint") return value;
  if (typeof value !== "string" || !/^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(value)) {
    return undefined;
  }
  return /^\s*[-+]?\d{1,18}\s*$/.test(value) ? BigInt(value) : Number(value);
}

function apply(maths: Maths, values: SqlOutput[]): number | null {
  const numbers = values.map(numeric);
  const result = numbers.includes(undefined) ? NaN : maths(...numbers.map(Number));
  return Number.isNaN(result) ? null : result;
}

export function addMaths(db: Database): void {
  function define(name: string, length: number, run: (...values: SqlOutput[]) => SqlOutput): void {
    // The binding takes the number of arguments from the function's length.
    Object.defineProperty(run, "length", { value: length });
    db.function(name, { deterministic: true, useBigIntArguments: true }, run);
  }
  for (const [length, functions] of FUNCTIONS.entries()) {
    for (const [name, maths] of Object.entries(functions)) {
      define(name, length, (...values) => apply(maths, values));
    }
  }
  for (const [name, maths] of Object.entries(ROUNDING)) {
    define(name, 1, (value) => typeof numeric(value) === "bigint" ? numeric(value)! : apply(maths, [value]));
  }
}
