/** Applies `options.tables` and `options.exclude` to a server's tables. */
import { Patterns } from "../../../lib/patterns.ts";
import { type Description, fullName, type Table } from "../protocol.ts";

type Found = Table & { bare: boolean };

/** In `found`, a foreign key is `schema.table.column`. */
export function visibleTables(
  found: Found[],
  { tables, exclude }: { tables?: string[]; exclude?: string[] },
): Pick<Description, "tables" | "hidden" | "aliases"> {
  const [only, excluded] = [tables && new Patterns(tables), new Patterns(exclude)];
  const namesOf = (table: Table): string[] => [table.name, fullName(table)];
  const hides = (table: Table): boolean =>
    excluded.matches(...namesOf(table)) || only?.matches(...namesOf(table)) === false;
  const { shown = [], hidden = [] } = Object.groupBy(found, (table) => hides(table) ? "hidden" : "shown");
  const byName = new Map(found.map((table) => [fullName(table), table]));

  /** As SQL would name it, unless it is hidden. */
  function shortened(reference: string): string | undefined {
    const target = byName.get(reference.slice(0, reference.lastIndexOf(".")));
    if (target ? hides(target) : only) return undefined;
    return target?.bare ? reference.slice(target.schema!.length + 1) : reference;
  }

  return {
    hidden: hidden.flatMap(namesOf),
    tables: shown.map(({ bare, schema, columns, ...table }) => ({
      ...table,
      schema: bare ? undefined : schema,
      columns: columns.map((column) => ({
        ...column,
        references: column.references && shortened(column.references),
      })),
    })),
    // So that a pattern with a schema counts as used.
    aliases: shown.map(fullName),
  };
}
