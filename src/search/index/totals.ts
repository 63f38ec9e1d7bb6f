/**
 * FTS5 keeps the number of rows, and of terms in each column, for BM25. Deleting from a table with no content leaves
 * them as they were, so an index that had been edited would rank differently from a new one. This module corrects them.
 */
import type { Database } from "../../../lib/sqlite.ts";

const TOTALS_ID = 1;

/**
 * Decodes SQLite's varints, which have seven bits to a byte, highest first, and the top bit set on all but the
 * last.
 */
function readNumbers(bytes: Uint8Array): number[] {
  const numbers: number[] = [];
  let number = 0;
  for (const byte of bytes) {
    number = number * 128 + byte % 128;
    if (byte >= 128) continue;
    numbers.push(number);
    number = 0;
  }
  return numbers;
}

function bytesOf(number: number): number[] {
  const bytes = [number % 128];
  for (let rest = Math.floor(number / 128); rest; rest = Math.floor(rest / 128)) {
    bytes.unshift(128 + rest % 128);
  }
  return bytes;
}

/** Deletes these rows. It must not be called inside a transaction, where FTS5 holds the totals in memory. */
export function deleteRows(db: Database, rows: number[]): void {
  const chosen = "IN (SELECT value FROM json_each(?))";
  const ids = JSON.stringify(rows);
  const sizes = db.prepare(`SELECT sz FROM methods_docsize WHERE id ${chosen}`).all(ids)
    .map(({ sz }) => [1, ...readNumbers(sz as Uint8Array)]);
  const { block } = db.prepare("SELECT block FROM methods_data WHERE id = ?").get(TOTALS_ID)!;
  const totals = readNumbers(block as Uint8Array)
    .map((total, column) => sizes.reduce((left, size) => left - size[column], total));
  db.prepare(`DELETE FROM methods WHERE rowid ${chosen}`).run(ids);
  db.prepare(`DELETE FROM keys WHERE id ${chosen}`).run(ids);
  db.prepare("UPDATE methods_data SET block = ? WHERE id = ?").run(
    Uint8Array.from(totals.flatMap(bytesOf)),
    TOTALS_ID,
  );
}
