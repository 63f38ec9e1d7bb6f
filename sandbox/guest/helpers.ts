export interface Helpers {
  pick(rows: unknown, fields: string[] | string): unknown;
  first(rows: unknown, n?: number): unknown[];
  sum(rows: unknown, field?: string): number;
  count(rows: unknown, field?: string): number | Record<string, number>;
  table(rows: unknown, max?: number): string;
}

/** Shorthands for cutting a result down. Fields may be dotted paths. */
export function createHelpers(): Helpers {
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

  function cell(value: unknown): string {
    return (isRecord(value) ? JSON.stringify(value) : String(value ?? "")).replace(/\s+/g, " ").replaceAll(
      "|",
      "\\|",
    );
  }

  return {
    pick(rows, fields) {
      const one = (row: unknown): unknown =>
        Object.fromEntries([fields].flat().map((field) => [field, read(row, field)]));
      return isRecord(rows) && !Array.isArray(rows) && !(rows instanceof Promise)
        ? one(rows)
        : list("pick", rows).map(one);
    },
    first: (rows, n = 5) => list("first", rows).slice(0, n),
    sum: (rows, field) =>
      list("sum", rows).reduce<number>((total, row) => total + (Number(read(row, field)) || 0), 0),
    count(rows, field) {
      if (field === undefined) return list("count", rows).length;
      const groups = Map.groupBy(list("count", rows), (row) => String(read(row, field)));
      return Object.fromEntries([...groups].map(([value, group]) => [value, group.length]));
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
