/** Extracts the text by which a method is found. */
import { words } from "../../../lib/words.ts";
import type { Method } from "../../catalog/method.ts";
import { shapeOf } from "../../schema/shape.ts";

/** Each column has this BM25 weight. The keys are in the order of the columns. */
export const COLUMNS = { name: 3, summary: 2, text: 1.5, place: 1, parameters: 0.5 };
/** Past this length, a description is mostly examples and caveats. A document's text is indexed whole. */
const DESCRIPTION_CHARS = 1200;
const MAX_CHOICES = 40;

/** Lists the values that a parameter may have. A query's verb is often one of them, as with `state: "closed"`. */
function choicesOf(schema: unknown, root: unknown): string[] {
  const shape = shapeOf(schema, root);
  const { values = [] } = shape.items ? shapeOf(shape.items, root) : shape;
  const inUnion = shape.unions[0]?.flatMap((member) => shapeOf(member, root).values ?? []) ?? [];
  return [...values, ...inUnion].slice(0, MAX_CHOICES).filter((value) => typeof value === "string");
}

export function columnsOf({ name, summary, tool, domain, input, inputRoot }: Method): string[] {
  const text = tool.listing?.text ??
    tool.description.slice(0, DESCRIPTION_CHARS).replace(/https?:\/\/[^\s)]+/g, "");
  const place = [domain.name, tool.route?.replace(/^\S+/, ""), ...tool.listing?.tags ?? []].join(" ");
  const { properties } = shapeOf(input, inputRoot);
  const parameters = [
    ...properties.keys(),
    ...properties.values().flatMap((schema) => choicesOf(schema, inputRoot)),
  ].join(" ");
  return [
    words(name).join(" "),
    summary,
    `${text.startsWith(summary) ? text.slice(summary.length) : text} ${tool.listing?.keywords ?? ""}`,
    place,
    parameters,
  ];
}
