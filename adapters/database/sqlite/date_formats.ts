/** SQLite has no type for dates, so each column keeps them in a format of its owner's choosing. */

export interface DateFormat {
  /** For the model to read. Two formats are the same if their names are. */
  name: string;
  /** The moment in this format, in UTC. `exact` keeps what the format cannot hold, for comparing. */
  write?(date: Date, exact: boolean): string | number;
}

const TEXT = /^\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d(:\d\d)?(\.\d+)?(\s?(?:Z|UTC|[-+]\d\d(?::?\d\d)?))?)?$/;
const DAY_MS = 86_400_000;
const JULIAN_EPOCH = 2_440_587.5;

export const DAY: DateFormat = {
  name: "YYYY-MM-DD",
  write: (date, exact) =>
    exact && date.getTime() % DAY_MS ? SECONDS.write!(date, true) : date.toISOString().slice(0, 10),
};
export const UNIX_SECONDS: DateFormat = {
  name: "Unix seconds",
  write: (date, exact) => exact ? date.getTime() / 1000 : Math.floor(date.getTime() / 1000),
};
export const UNIX_MS: DateFormat = { name: "Unix milliseconds", write: (date) => date.getTime() };
export const JULIAN: DateFormat = {
  name: "Julian days",
  write: (date) => date.getTime() / DAY_MS + JULIAN_EPOCH,
};

function withTime(separator: string, seconds: string, fraction: string, zone: string): DateFormat {
  const isUtc = /^\s?(|Z|UTC|[-+]00(:?00)?)$/.test(zone);
  function write(date: Date, exact: boolean): string {
    const [day, time] = date.toISOString().slice(0, -1).split("T");
    const needed = exact ? time.replace(/(:00)?\.000$/, "").length : 0;
    const length = Math.max("HH:MM".length + seconds.length + fraction.length, needed);
    return day + separator + time.padEnd(length, "0").slice(0, length) + zone;
  }
  const name = `YYYY-MM-DD${separator}HH:MM${seconds && ":SS"}${fraction.replace(/\d/g, "S")}${
    isUtc ? zone : "±HH:MM"
  }`;
  return { name, write: isUtc ? write : undefined };
}

export const SECONDS: DateFormat = withTime(" ", ":00", "", "");

export function formatOfText(text: unknown): DateFormat | undefined {
  const [whole, separator, seconds = "", fraction = "", zone = ""] =
    typeof text === "string" && TEXT.exec(text) || [];
  if (whole === undefined) return undefined;
  return separator ? withTime(separator, seconds, fraction, zone) : DAY;
}

/** Numbers are told apart by their size, for dates from about 1973 to 2286. */
export function formatOfStored(value: unknown): DateFormat | undefined {
  if (typeof value !== "number" && typeof value !== "bigint") return formatOfText(value);
  if (value > 2.3e6 && value < 2.6e6) return JULIAN;
  if (value > 1e8 && value < 1e10) return UNIX_SECONDS;
  if (value > 1e11 && value < 1e13) return UNIX_MS;
  return value > 1e14 ? { name: "Unix micro- or nanoseconds" } : undefined;
}

/** What each of SQLite's functions, and each default that a column may have, gives. */
export const FORMAT_OF_CALL: Record<string, DateFormat> = {
  date: DAY,
  current_date: DAY,
  datetime: SECONDS,
  current_timestamp: SECONDS,
  unixepoch: UNIX_SECONDS,
  julianday: JULIAN,
};
