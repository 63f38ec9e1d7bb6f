/** Reads OpenAPI's inheritance, where a parent has a `discriminator` and each subtype includes it with `allOf`. */
import { arrayOf, type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { pointerSteps, refTarget } from "./pointer.ts";

export interface Subtypes {
  /** The value of this property says which subtype an object is. */
  property: string;
  byTag: Map<string, unknown>;
}

/** For each document, this maps every named schema to the `$ref`s of the schemas that include it. */
const childrenByRoot = new WeakMap<object, Map<unknown, string[]>>();

function childrenIn(root: JsonObject): Map<unknown, string[]> {
  const sections = {
    "components/schemas": objectOf(root.components).schemas,
    definitions: root.definitions,
    $defs: root.$defs,
  };
  const named = Object.entries(sections).flatMap(([section, schemas]) =>
    Object.entries(objectOf(schemas)).map(([name, schema]) => {
      const step = name.replaceAll("~", "~0").replaceAll("/", "~1").replaceAll("%", "%25");
      return { ref: `#/${section}/${step}`, schema };
    })
  );
  const children = new Map<unknown, string[]>(named.map(({ schema }) => [schema, []]));
  for (const { ref, schema } of named) {
    for (const part of arrayOf(objectOf(schema).allOf)) {
      children.getOrInsert(refTarget(part, root), []).push(ref);
    }
  }
  children.delete(undefined);
  return children;
}

/** Gives the `$ref` for a value of a discriminator's `mapping`, which may be a bare name. */
const mappedRef = (target: unknown): string =>
  /[#/]/.test(stringOf(target)) ? stringOf(target) : `#/components/schemas/${target}`;

/** Finds the subtypes of a named schema, which may have none. The result is `undefined` if the schema has no name. */
export function subtypesOf(
  schema: JsonObject,
  discriminator: unknown,
  document: unknown,
): Subtypes | undefined {
  const root = objectOf(document);
  const children = childrenByRoot.getOrInsertComputed(root, () => childrenIn(root));
  if (!children.has(schema)) return undefined;
  const target = ($ref: string): JsonObject => objectOf(refTarget({ $ref }, root));
  const { propertyName = discriminator, mapping } = objectOf(discriminator);
  const mapped = Object.entries(objectOf(mapping)).map(([tag, name]) => ({ tag, $ref: mappedRef(name) }));

  const descendants = new Set(children.get(schema));
  for (const $ref of descendants) {
    for (const child of children.get(target($ref)) ?? []) descendants.add(child);
  }
  const byTag = new Map<string, unknown>();
  for (const $ref of descendants) {
    const subtype = target($ref);
    const ownTag = subtype["x-ms-discriminator-value"] ?? subtype["x-discriminator-value"] ??
      pointerSteps($ref).at(-1);
    const tags = mapped.filter((each) => target(each.$ref) === subtype).map(({ tag }) => tag);
    for (const tag of tags.length ? tags : [String(ownTag)]) byTag.set(tag, { $ref });
  }
  // The parent's own mapping may also name schemas that do not include it.
  for (const { tag, $ref } of schema.discriminator ? mapped : []) {
    if (target($ref) !== schema) byTag.getOrInsert(tag, { $ref });
  }
  return { property: stringOf(propertyName), byTag };
}

export function mapSubtypes({ property, byTag }: Subtypes, change: (schema: unknown) => unknown): Subtypes {
  return { property, byTag: new Map(Array.from(byTag, ([tag, schema]) => [tag, change(schema)])) };
}
