/** The whole schema, a line for each table. */
import { CodedError } from "../../../lib/errors.ts";
import { wildcard } from "../../../lib/patterns.ts";
import { didYouMean } from "../../../lib/suggest.ts";
import { clip, listSome, oneLine } from "../../../lib/text.ts";
import { inSlices, type Work } from "../../../lib/time/slices.ts";
import type { Tool } from "../../../src/adapter.ts";
import { objectSchema } from "../../../src/schema/shape.ts";
import type { Dialect } from "../engine.ts";
import { type Column, fullName, type Table } from "../protocol.ts";

const MAX_VALUES = 12;
const COMMENT_CHARS = 100;
const MAX_PATTERN_CHARS = 1_000;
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

/** Lists the tables that any of the patterns matches. Each pattern must match one. */
function* matching(tables: Table[], patterns: string[]): Work<Table[]> {
  const found = new Set<Table>();
  for (const pattern of patterns) {
    if (pattern.length > MAX_PATTERN_CHARS) {
      throw new CodedError(
        "LIMIT_EXCEEDED",
        `a table's name or pattern may have ${MAX_PATTERN_CHARS} characters`,
      );
    }
    const regex = wildcard(pattern);
    const matches = tables.filter((table) => regex.test(table.name) || regex.test(fullName(table)));
    if (!matches.length) {
      const problem = `no table matches "${pattern}"${didYouMean(pattern, tables.map(fullName))}`;
      throw new CodedError("INVALID_ARGUMENTS", problem);
    }
    for (const table of matches) found.add(table);
    yield;
  }
  return tables.filter((table) => found.has(table));
}

export function outlineTool(tables: Table[], dialect: Dialect, maxChars: number): Tool {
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
    async call(args, { deadline: { signal } }) {
      const wanted = args.tables as string[] | undefined;
      const some = wanted?.length ? await inSlices(matching(tables, wanted), signal) : tables;
      const text = some.map((table) => lineOf(table, dialect)).join("\n") || "No tables yet.";
      if (wanted || text.length <= maxChars) return text;
      return `${some.length} tables are too many to describe at once; give some as tables: ${
        some.map(fullName).join(", ")
      }`;
    },
  };
}
