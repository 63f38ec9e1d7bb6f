/** Finds plain words where base64 is wanted. Many are valid base64 too, so a source takes them and stores nonsense. */
import { isObject, stringOf } from "../../lib/json.ts";
import { alternatives, encodingOf, propertyOf, type Shape, shapeOf } from "./shape.ts";

/** Real base64 of any length seldom has no capital letter, or a space among its first characters. */
const PLAIN_WORD = /^(?=.*[a-z])([a-z\d/_-]{4,64}|(?=.* .)[\w ]{4,64})$/;
const MAX_VALUES = 500;

/** Listing the keys of a very large object takes long, and is of no use where the schema says nothing of them. */
function describesFields(shape: Shape, root: unknown): boolean {
  return alternatives(shape, root).some(({ properties, extra }) => properties.size > 0 || isObject(extra));
}

/** Finds the first few texts among the arguments that should be base64, and look as if they are not. */
export function unencodedWords(args: unknown, schema: unknown, root: unknown): string[] {
  const found: string[] = [];
  let valuesLeft = MAX_VALUES;
  function visit(value: unknown, inner: unknown): void {
    if (inner === undefined || valuesLeft <= 0) return;
    valuesLeft--;
    const shape = shapeOf(inner, root);
    if (Array.isArray(value)) {
      value.forEach((item) => visit(item, shape.items));
    } else if (isObject(value) && describesFields(shape, root)) {
      for (const name of Object.keys(value)) {
        if (valuesLeft <= 0) break;
        visit(value[name], propertyOf(shape, name, root) ?? shape.extra);
      }
    } else if (PLAIN_WORD.test(stringOf(value)) && alternatives(shape, root).some(encodingOf)) {
      found.push(value as string);
    }
  }
  visit(args, schema);
  return found.slice(0, 3);
}
