/** Gathers a result's rows as they arrive, and stops at the limits. */
import { Buffer } from "node:buffer";
import { listSome } from "../../../lib/text.ts";
import { checkSize } from "../errors.ts";
import type { Row, Setup } from "../protocol.ts";
import { distinctNames } from "../values.ts";

/** Turns a value as the driver gives it into JSON. `inexact` is called for a number that has to stay text. */
export type Reader = (value: unknown, inexact: () => void) => unknown;

/** Bytes may travel as hex, so this many times the limit is certainly too much. */
const WIRE_FACTOR = 3;

export class Rows {
  /** `undefined` for a statement that has none. */
  all: Row[] | undefined;
  #columns: { name: string; read: Reader; inexact(): void }[] = [];
  readonly #inexact = new Set<string>();
  #bytes = 0;
  #wireBytes = 0;

  constructor(readonly limits: Pick<Setup, "maxRows" | "maxBytes">) {}

  start(names: string[], readers: Reader[]): void {
    this.#columns = distinctNames(names).map((name, at) => ({
      name,
      read: readers[at],
      inexact: () => {
        this.#inexact.add(name);
      },
    }));
    this.all = [];
  }

  /** Throws `LIMIT_EXCEEDED` at the first row too many. */
  add(cells: unknown[]): void {
    const row = Object.fromEntries(
      this.#columns.map((
        { name, read, inexact },
        at,
      ) => [name, cells[at] === null ? null : read(cells[at], inexact)]),
    );
    this.#bytes += Buffer.byteLength(JSON.stringify(row)) + 1;
    checkSize(this.all!.push(row), this.#bytes, this.limits);
  }

  /** Throws like `add`, but before a single huge row has all arrived. */
  arrived(bytes: number): void {
    checkSize(0, (this.#wireBytes += bytes) / WIRE_FACTOR, this.limits);
  }

  get notes(): string[] {
    if (!this.#inexact.size) return [];
    return [
      `Some decimals in ${
        listSome([...this.#inexact], 5)
      } have more digits than a number holds, so they are strings.`,
    ];
  }
}

/** The digits that matter, and the power of ten of the first. */
function significant(text: string): string {
  const [, whole = "", fraction = "", exponent = "0"] = /^-?(\d*)\.?(\d*)(?:e(.+))?$/i.exec(text) ?? [];
  const digits = (whole + fraction).replace(/^0+/, "");
  return digits && `${digits.replace(/0+$/, "")}e${digits.length - fraction.length + Number(exponent)}`;
}

/** A number if that loses no digit, and otherwise the text. */
export function exactNumber(text: string, inexact?: () => void): number | string {
  const number = Number(text);
  if (!Number.isFinite(number) || Math.abs(number) > Number.MAX_SAFE_INTEGER && !/[.e]/i.test(text)) {
    return text;
  }
  const isExact = text.length < 16 && !/e/i.test(text) || significant(text) === significant(String(number));
  if (isExact) return number;
  inexact?.();
  return text;
}

export const readDecimal: Reader = (value, inexact) => exactNumber(String(value), inexact);

export const readJson: Reader = (value, inexact) => {
  const text = String(value);
  if (!/[\d.]{16}|\de/i.test(text)) return JSON.parse(text);
  return JSON.parse(
    text,
    (_key: string, each: unknown, context?: { source?: string }) =>
      typeof each === "number" ? exactNumber(context!.source!, inexact) : each,
  );
};

/** ISO text in UTC, with every digit of the fraction. What is not such a time, as "infinity" is not, stays as it is. */
export function isoMoment(text: string): string {
  const [, day, time, fraction = "", sign, offset = "0"] =
    /^(\d{4}-\d\d-\d\d) ([\d:]{8})(?:\.(\d+))?(?:([+-])([\d:]+))?$/.exec(text) ?? [];
  const [hours, minutes = 0, seconds = 0] = offset.split(":").map(Number);
  const moment = new Date(
    Date.parse(`${day}T${time}Z`) - (sign === "-" ? -1000 : 1000) * (hours * 3600 + minutes * 60 + seconds),
  );
  if (isNaN(moment.getTime())) return text;
  return moment.toISOString().replace("000Z", `${fraction.replace(/0+$/, "").padEnd(3, "0")}Z`);
}
