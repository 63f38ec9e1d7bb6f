/**
 * Dates compare as text or as numbers, so one in another format than its column's matches the wrong rows. A script's
 * Date is written in the column's format. Text is the script's own, and is left as it is, with a note.
 */
import { own } from "../../../lib/json.ts";
import { type Database, isSqliteError } from "../../../lib/sqlite.ts";
import { isListItem, type Placed, spreads } from "../sql/parameters.ts";
import { quote } from "../sql/text.ts";
import { isWord, type Token } from "../sql/tokens.ts";
import { type Target, targetOf } from "../sql/targets.ts";
import {
  type DateFormat,
  DAY,
  FORMAT_OF_CALL,
  formatOfStored,
  UNIX_MS,
  UNIX_SECONDS,
} from "./date_formats.ts";

interface Stored {
  /** `table.column`, or a function's name. */
  place: string;
  formats: DateFormat[];
}

const SAMPLE_ROWS = 20;
/** Only this many rows are looked at for the sample, so that a column of NULLs costs no scan. */
const SCANNED_ROWS = 2_000;
/** These take a date in any format. */
const DATE_FUNCTIONS = /^(date|time|datetime|julianday|unixepoch|strftime|timediff)$/;

/** The formats in which the tables that a statement names keep their dates. */
class Columns {
  readonly #sampled = new Map<string, Stored>();
  readonly #columns: { table: string; name: string; fallback: string }[];

  constructor(readonly db: Database, readonly tables: string[], readonly tokens: Token[]) {
    this.#columns = tables.filter((table) => this.#mentions(table)).flatMap((table) =>
      db.prepare(`PRAGMA table_info(${quote(table)})`).all().map(({ name, dflt_value }) => ({
        table,
        name: String(name),
        fallback: String(dflt_value),
      }))
    );
  }

  /** The places that the target may mean. */
  meantBy({ column, position, call }: Target): Stored[] {
    const format = own(FORMAT_OF_CALL, call ?? "");
    if (format) return [{ place: `${call}()`, formats: [format] }];
    const named = position === undefined
      ? this.#columns.filter(({ name }) => name.toLowerCase() === column)
      : this.#columns.slice(position, position + 1);
    return named.map((each) => this.#sample(each));
  }

  /** The columns that the statement names anywhere. */
  mentioned(): Stored[] {
    return this.#columns.filter(({ name }) => this.#mentions(name)).map((each) => this.#sample(each));
  }

  #mentions(name: string): boolean {
    return this.tokens.some((token) => isWord(token, name.toLowerCase()));
  }

  #sample({ table, name, fallback }: { table: string; name: string; fallback: string }): Stored {
    const place = `${table}.${name}`;
    return this.#sampled.getOrInsertComputed(place, () => {
      const read = (order: string): unknown[] => {
        const rows = `SELECT ${quote(name)} AS value FROM ${quote(table)} ${order} LIMIT ${SCANNED_ROWS}`;
        const statement = this.db.prepare(
          `SELECT value FROM (${rows}) WHERE value IS NOT NULL LIMIT ${SAMPLE_ROWS}`,
        );
        statement.setReadBigInts(true);
        return statement.all().map(({ value }) => value);
      };
      const found = [...read(""), ...ifPossible(() => read("ORDER BY _rowid_ DESC"))].flatMap((value) =>
        formatOfStored(value) ?? []
      );
      const byDefault = own(FORMAT_OF_CALL, /\w+/.exec(fallback)![0].toLowerCase());
      const formats = found.length || !byDefault ? found : [byDefault];
      return { place, formats: [...new Map(formats.map((format) => [format.name, format])).values()] };
    });
  }
}

/** A view, or a table without rowids, has no newest rows to ask for. */
function ifPossible(read: () => unknown[]): unknown[] {
  try {
    return read();
  } catch (error) {
    if (!isSqliteError(error)) throw error;
    return [];
  }
}

/** Whether text in one format sorts among text in the other as the moments do, to the second. */
function agree(given: DateFormat, stored: DateFormat): boolean {
  if (![given, stored].every(({ name }) => name.startsWith(DAY.name))) return given.name === stored.name;
  const start = (format: DateFormat): string => format.name.slice(0, "YYYY-MM-DD ".length);
  return stored.name === given.name || Boolean(given.write && stored.write) && start(given) === start(stored);
}

function formatOfGiven(value: unknown): DateFormat | undefined {
  const format = formatOfStored(value);
  return typeof value !== "number" || format === UNIX_SECONDS || format === UNIX_MS ? format : undefined;
}

function describe({ place, formats }: Stored): string {
  return `${place} holds dates as ${formats.map(({ name }) => name).join(" and as ")}`;
}

export interface DateSetting {
  db: Database;
  /** The tables that the script may know of. */
  tables(): string[];
  /** The texts that were Dates in the script. */
  dates: string[];
  note(text: string): void;
}

/** The statement with each Date in its column's format, where that can be told. */
export function fitDates(placed: Placed, { db, tables, dates, note }: DateSetting): Placed {
  const { tokens, slots } = placed;
  const wasDate = new Set(dates);
  let columns: Columns | undefined;

  /** Returns the function that fits a value at this token. */
  function fitterAt(at: number): (value: unknown) => unknown {
    const target = targetOf(tokens, at);
    columns ??= new Columns(db, tables(), tokens);
    const meant = target ? columns.meantBy(target) : [];
    const places = (meant.length ? meant : columns.mentioned()).filter(({ formats }) => formats.length);
    const isEquality = !target?.stores && /^(=|==|is)$/.test(tokens[at - 1]?.text ?? "") ||
      isListItem(tokens, at);
    const formats = new Map(places.flatMap((place) => place.formats).map((format) => [format.name, format]));
    const [only] = meant.length && formats.size === 1 ? formats.values() : [];

    return (value) => {
      const given = formatOfGiven(value);
      // A number is taken for a date only beside a column that holds dates, because it may as well be an id.
      if (!given || typeof value === "number" && !meant.length) return value;
      if (only?.write && wasDate.has(value as string)) {
        const written = only.write(new Date(value as string), !target!.stores);
        if (written !== value) note(`${describe(places[0])}, so each Date was written that way, in UTC.`);
        return written;
      }
      const fits = (stored: DateFormat): boolean => {
        if (isEquality || target?.stores) return stored.name === given.name;
        return agree(given, stored) || given === DAY && stored.name.startsWith(DAY.name);
      };
      const differing = places.filter((place) => !place.formats.every(fits));
      const outcome = target?.stores ? "which mixes formats" : "which may match the wrong rows";
      if (differing.length) {
        note(
          `${differing.slice(0, 3).map(describe).join("; ")}. A date was given as ${given.name}, ${outcome}.`,
        );
      }
      return value;
    };
  }

  function fit(at: number, value: unknown): unknown {
    const items = spreads(tokens, { at, value }) ? value as unknown[] : undefined;
    const isArgument = DATE_FUNCTIONS.test(tokens[tokens[at].within - 1]?.text ?? "");
    if (isArgument || !(items ?? [value]).some(formatOfGiven)) return value;
    return items ? items.map(fitterAt(at)) : fitterAt(at)(value);
  }

  // A date written into the SQL gets its note too.
  for (const [at, { kind, text }] of tokens.entries()) if (kind === "string") fit(at, text);
  return { ...placed, slots: slots.map(({ at, value }) => ({ at, value: fit(at, value) })) };
}
