/** The whole schema, a line for each table. */
import { CodedError } from "../../../lib/errors.ts";
import { Patterns } from "../../../lib/patterns.ts";
import { didYouMean } from "../../../lib/suggest.ts";
import { clip, listSome, oneLine } from "../../../lib/text.ts";
import type { Tool } from "../../../src/adapter.ts";
import { objectSchema } from "../../../src/schema/shape.ts";
import type { Dialect } from "../engine.ts";
import { type Column, fullName, type Table } from "../protocol.ts";

const MAX_VALUES = 12;
const COMMENT_CHARS = 100;
const SHORT_TYPES: [RegExp, string][] = [
  [/^character varying/, "varchar"],
  [/^timestamp(\(\d\))? with time zone/, "timestamptz"],
  [/ without time zone/, ""],
  [/(?<=[a-z]{2}int|^int)\((?!1\))\d+\)/, ""],
];

function lineOf(table: Table, { quote, name: engine }: Dialect): string {
  // Only PostgreSQL needs quotes to keep a capital letter.
  const plain = engine === "PostgreSQL" ? /^[a-z_][a-z\d_]*$/ : /^[a-z_]\w*$/i;
  const written = (name: string): string => plain.test(name) ? name : quote(name);
  const remark = (comment?: string): string =>
    comment ? `/* ${clip(oneLine(comment), COMMENT_CHARS)} */` : "";

  function columnText({ name, type, values, list, key, notNull, references, comment }: Column): string {
    const shortType = SHORT_TYPES.reduce(
      (text, [long, short]) => text.replace(long, short),
      type.toLowerCase(),
    );
    const choices = values &&
      listSome(values.map((value) => `'${value}'`), MAX_VALUES).replaceAll("', '", "'|'");
    const typeText = choices && !list ? choices : shortType;
    const facts = [typeText, key && "PK", references && `→ ${references}`, remark(comment)];
    return [written(name) + (notNull || key || table.view ? "" : "?"), ...facts].filter(Boolean).join(" ");
  }

  const name = [table.schema, table.name].flatMap((part) => part === undefined ? [] : written(part)).join(
    ".",
  );
  return `${table.view ? "view " : ""}${name}(${table.columns.map(columnText).join(", ")}) ${
    remark(table.comment)
  }`.trim();
}

export function outlineTool(tables: Table[], dialect: Dialect, maxChars: number): Tool {
  function chosen(wanted: string[] | undefined): Table[] {
    const patterns = new Patterns(wanted ?? []);
    const found = tables.filter((table) => !wanted?.length || patterns.matches(table.name, fullName(table)));
    const [unknown] = patterns.unused;
    if (unknown === undefined) return found;
    throw new CodedError(
      "INVALID_ARGUMENTS",
      `no table matches "${unknown}"${didYouMean(unknown, tables.map(fullName))}`,
    );
  }
  return {
    name: "describeSchema",
    description: "The schema in brief: each table's columns and foreign keys.",
    input: objectSchema({
      tables: {
        type: "array",
        items: { type: "string" },
        description: 'Names, or patterns such as "order*"',
      },
    }),
    readOnly: true,
    output: { type: "string" },
    listing: { overview: true },
    call: ({ tables: wanted }) =>
      Promise.try(() => {
        const some = chosen(wanted as string[] | undefined);
        const text = some.map((table) => lineOf(table, dialect)).join("\n") || "No tables yet.";
        if (wanted || text.length <= maxChars) return text;
        return `${some.length} tables are too many to describe at once; give some as tables: ${
          some.map(fullName).join(", ")
        }`;
      }),
  };
}
