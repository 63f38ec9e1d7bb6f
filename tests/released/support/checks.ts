/** Assertions that leave room for what later releases add. */
import { deepEqual, ok } from "./assert.ts";

const isRecord = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

function narrowed(actual, expected) {
  if (Array.isArray(actual) && Array.isArray(expected)) {
    return actual.map((item, index) => narrowed(item, expected[index]));
  }
  if (!isRecord(actual) || !isRecord(expected)) return actual;
  return Object.fromEntries(Object.keys(expected).map((key) => [key, narrowed(actual[key], expected[key])]));
}

/** Deep equality, except that an object at any depth may have further fields. */
export function hasFields(actual, expected) {
  deepEqual(narrowed(actual, expected), expected);
}

/** `whole` is a text or a list. */
export function contains(whole, ...parts) {
  for (const part of parts) ok(whole.includes(part), `${JSON.stringify(part)} should be in:\n${whole}`);
}

export function omits(whole, ...parts) {
  for (const part of parts) ok(!whole.includes(part), `${JSON.stringify(part)} should not be in:\n${whole}`);
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Resolves to the condition's first truthy value. */
export async function eventually(what, condition) {
  const deadline = Date.now() + 60_000;
  while (Date.now() < deadline) {
    const value = await condition();
    if (value) return value;
    await sleep(25);
  }
  throw new Error(`Gave up waiting until ${what}`);
}
