import type { Note } from "../types.ts";

/** A field is given by its name, by a dotted path, or as a function of the row. */
type Field = string | ((row: unknown, index: number) => unknown);

export interface Helpers {
  pick(rows: unknown, ...fields: [string[]] | string[]): unknown;
  first(rows: unknown, n?: number): unknown[];
  sum(rows: unknown, field?: Field): number;
  count(rows: unknown, field?: Field): number | Record<string, number>;
  table(rows: unknown, max?: number): string;
}

/** Creates the globals that help a script to make its result smaller. */
export function createHelpers(note: Note): Helpers {
  const isRecord = (value: unknown): value is Record<string, unknown> =>
    typeof value === "object" && value !== null;

  function list(helper: string, rows: unknown): unknown[] {
    if (Array.isArray(rows)) return rows;
    const given = isRecord(rows)
      ? `an object with keys ${Object.keys(rows).slice(0, 10).join(", ")}`
      : String(rows);
    throw new TypeError(
      `${helper}() needs an array, not ${rows instanceof Promise ? "a promise: add await" : given}`,
    );
  }

  function read(row: unknown, field: string | undefined): unknown {
    if (field === undefined) return row;
    if (isRecord(row) && Object.hasOwn(row, field)) return row[field];
    return field.split(".").reduce((value, key) => isRecord(value) ? value[key] : undefined, row);
  }

  /** Lists a row's keys, and the dotted paths below them to this depth. */
  function pathsIn(row: unknown, depth: number): string[] {
    const entries = Object.entries(isRecord(row) ? row : {}).slice(0, 200);
    return entries.flatMap(([key, value]) => {
      const inner = depth ? pathsIn(value, depth - 1) : [];
      return [key, ...inner.map((path) => `${key}.${path}`)];
    });
  }

  /** Reads the field from each row. A field that no row has is probably misspelt, so the model is told. */
  function column(helper: string, rows: unknown[], field: Field | undefined): unknown[] {
    const values = rows.map(
      typeof field === "function" ? (row, index) => field(row, index) : (row) => read(row, field),
    );
    if (field === undefined || !rows.length || values.some((value) => value !== undefined)) return values;
    const name = typeof field === "string" ? field : /\.(\w+)[\s;})]*$/.exec(String(field))?.[1];
    const depth = name?.includes(".") ? 2 : 0;
    const among = [...new Set(rows.slice(0, 10).flatMap((row) => pathsIn(row, depth)))];
    note(`${helper}(): no row has ${name ? JSON.stringify(name) : "a value"}`, { name: name ?? "", among });
    return values;
  }

  function cell(value: unknown): string {
    const text = isRecord(value) ? JSON.stringify(value) : String(value ?? "");
    return text.replace(/\s+/g, " ").replaceAll("|", "\\|");
  }

  return {
    pick(rows, ...fields) {
      const isOne = isRecord(rows) && !Array.isArray(rows) && !(rows instanceof Promise);
      const all = isOne ? [rows] : list("pick", rows);
      // When `pick` is used as a callback it is also given an index, which is not a field.
      const names = Array.isArray(fields[0])
        ? fields[0]
        : fields.filter((field) => typeof field === "string");
      const columns = names.map((name) => column("pick", all, name));
      const picked = all.map((_, row) =>
        Object.fromEntries(names.map((name, at) => [name, columns[at][row]]))
      );
      return isOne ? picked[0] : picked;
    },
    first: (rows, n = 5) => list("first", rows).slice(0, n),
    sum(rows, field) {
      const values = column("sum", list("sum", rows), field);
      const nonNumeric = values.find((value) => value !== undefined && isNaN(Number(value)));
      if (nonNumeric !== undefined) {
        const example = cell(nonNumeric).slice(0, 60) || String(nonNumeric);
        note(`sum(): values that are not numbers counted as 0, such as ${example}.`);
      }
      return values.reduce<number>((total, value) => total + (Number(value) || 0), 0);
    },
    count(rows, field) {
      if (field === undefined) return list("count", rows).length;
      const values = column("count", list("count", rows), field);
      // When there are no rows to try a function on, only its source text shows whether it is a predicate.
      const isTest = values.length
        ? values.every((value) => typeof value === "boolean")
        : /[=!]=|[^=]>|[<!]|includes/.test(String(field));
      if (typeof field === "function" && isTest) return values.filter(Boolean).length;
      return Object.fromEntries(
        [...Map.groupBy(values, String)].map(([value, group]) => [value, group.length]),
      );
    },
    table(rows, max = 10) {
      const all = list("table", rows);
      if (!all.length) return "(no rows)";
      const shown = all.slice(0, max).map((row) => isRecord(row) ? row : { value: row });
      const columns = [...new Set(shown.flatMap(Object.keys))];
      const lines = [columns, ...shown.map((row) => columns.map((column) => row[column]))];
      const more = all.length > max ? `\n… ${all.length - max} more rows` : "";
      return lines.map((line) => line.map(cell).join(" | ")).join("\n") + more;
    },
  };
}
