/** What a statement may do. SQLite asks about each action while it compiles and runs the statement. */
import { SQLITE } from "../../../lib/sqlite.ts";
import { NO_TEMPORARIES, NO_TRANSACTIONS, READ_ONLY } from "../errors.ts";
import { mentionTest } from "../sql/text.ts";

export interface Policy {
  writes: boolean;
  /** Whether the config hides this table. Absent when it hides none. */
  hides?(table: string): boolean;
  /** The hidden tables that exist now. */
  hidden: string[];
}

/** Gives the reason to refuse an action, if there is one. */
export type Judge = (
  action: number,
  first: string | null,
  second: string | null,
  database: string | null,
  within: string | null,
) => string | undefined;

const codes = SQLITE as unknown as Record<string, number>;
const actions = (names: string): Set<number> =>
  new Set(names.split(" ").map((name) => codes[`SQLITE_${name}`]));

/** Row changes pass even when reading: virtual tables compile some on opening, and the read-only handle stops them. */
const ON_ROWS = actions("READ INSERT UPDATE DELETE");
const ALWAYS_ALLOWED = actions("SELECT RECURSIVE");
const ATTACHING = actions("ATTACH DETACH");
const TRANSACTIONS = actions("TRANSACTION SAVEPOINT");
const CREATING = actions("CREATE_TABLE CREATE_VIEW CREATE_INDEX CREATE_TRIGGER CREATE_VTABLE");
const TEMPORARY = actions("CREATE_TEMP_TABLE CREATE_TEMP_VIEW CREATE_TEMP_INDEX CREATE_TEMP_TRIGGER");
const NAMING_A_TABLE = actions("CREATE_TABLE CREATE_VIEW CREATE_VTABLE");

/** Their argument says what to read. For every other PRAGMA it is a new setting. */
const ABOUT_A_TABLE =
  /^(table_x?info|table_list|index_list|foreign_key_(list|check)|(integrity|quick)_check)$/;
const ABOUT_AN_INDEX = /^index_x?info$/;
const ACTING = /^(optimize|wal_checkpoint|incremental_vacuum|shrink_memory)$/;
/** These describe, or hold the pages of, every table. */
const INTERNAL = /\bsqlite_(?!version|source_id|compileoption)\w+|\b(dbstat|bytecode|tables_used)\b/i;

export const OTHER_FILES = "ATTACH and VACUUM reach other files, and are not allowed";

function hiddenReason(table: string): string {
  return `the table "${table}" is not available (options.tables, options.exclude)`;
}

function judgePragma(name: string, argument: string | null, { writes, hides }: Policy): string | undefined {
  if (ABOUT_A_TABLE.test(name)) {
    if (argument === null) return hides && `PRAGMA ${name} would cover hidden tables; name a table`;
    return hides?.(argument) ? hiddenReason(argument) : undefined;
  }
  if (ABOUT_AN_INDEX.test(name)) return hides && `PRAGMA ${name} could describe a hidden table`;
  const allowed = argument === null ? !ACTING.test(name) : writes && name === "user_version";
  return allowed ? undefined : `PRAGMA ${name} would change the database or its connection`;
}

/**
 * A hidden table may still be reached through a visible view, trigger or index, which its owner set up. SQLite
 * does not say reliably which reads those are, but they are the ones whose table the statement never names.
 */
export function judgeFor(sql: string, policy: Policy): Judge {
  const { writes, hides, hidden } = policy;
  const mentions = mentionTest(sql);
  const internal = hides && INTERNAL.exec(sql)?.[0];
  const named = hidden.find(mentions);
  const isHidden = (table: string): boolean =>
    hidden.some((name) => name.toLowerCase() === table.toLowerCase());

  return (action, first, second, database, within) => {
    if (internal) return `${internal} would reveal hidden tables; cmx_search lists the others`;
    // A view of which no column is read, as in count(*), shows up only as what an action is within.
    if (named && within && isHidden(within) && mentions(within)) return hiddenReason(within);
    if (ALWAYS_ALLOWED.has(action)) return undefined;
    if (ON_ROWS.has(action)) {
      return named && isHidden(first!) && mentions(first!) ? hiddenReason(first!) : undefined;
    }
    if (action === codes.SQLITE_FUNCTION) {
      return /^(load_extension|fts3_tokenizer)$/i.test(second!) ? `${second}() is not allowed` : undefined;
    }
    if (action === codes.SQLITE_PRAGMA) return judgePragma(first!.toLowerCase(), second, policy);
    if (ATTACHING.has(action)) return OTHER_FILES;
    if (!writes) return READ_ONLY;
    if (TRANSACTIONS.has(action)) return NO_TRANSACTIONS;
    if (TEMPORARY.has(action) || CREATING.has(action) && database === "temp") {
      return NO_TEMPORARIES;
    }
    // The body of a new view or trigger is not compiled until it is used, so it is judged by the names in it.
    if (named) return hiddenReason(named);
    return NAMING_A_TABLE.has(action) && hides?.(first!) && mentions(first!)
      ? hiddenReason(first!)
      : undefined;
  };
}
