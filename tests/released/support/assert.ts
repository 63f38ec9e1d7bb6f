// In Deno 2.9.6 the named exports of "node:assert/strict" compare loosely, so 1 equals "1". These do not.
export {
  deepStrictEqual as deepEqual,
  match,
  notStrictEqual as notEqual,
  ok,
  rejects,
  strictEqual as equal,
} from "node:assert";
