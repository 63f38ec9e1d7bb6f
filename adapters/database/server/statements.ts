/**
 * What kind of statement a script has sent. The server is what stops a write. This turns away what the server would
 * accept in silence and then forget, such as SET, and what reaches beyond the database.
 */
import { CodedError } from "../../../lib/errors.ts";
import { ALLOW_WRITES, emptySql, NO_TEMPORARIES, NO_TRANSACTIONS, READ_ONLY } from "../errors.ts";
import { fullName, type Table } from "../protocol.ts";
import { isMark, isWord, type Token } from "../sql/tokens.ts";

const READS = /^(select|with|values|table|show|explain|describe|desc)\b/;
const ON_ROWS = /^(select|with|values|table|insert|update|delete|replace|merge)\b/;
const WRITING_WORD = /^(insert|update|delete|merge|replace|into|nextval|setval)$/;

/** By a statement's first words. */
const REFUSED: [RegExp, string][] = [
  [
    /^(begin|start|commit|end|rollback|abort|savepoint|release|xa|lock tables?|unlock)\b|^prepare transaction/,
    NO_TRANSACTIONS,
  ],
  [/^create (or replace )?((global|local) )?temp(orary)?\b/, NO_TEMPORARIES],
  [
    /^(set(?! constraints)|reset|use|discard|listen|unlisten|declare|prepare|execute|deallocate|handler)\b/,
    "a session's state does not outlast one call, so this would do nothing",
  ],
  [/^(copy|load)\b/, "COPY and LOAD reach the server's files, and are not allowed"],
];

function openingWords(tokens: Token[]): string {
  const first = tokens.findIndex((token) => !isMark(token, "(") && !isMark(token, ";"));
  return first < 0 ? "" : tokens.slice(first, first + 5).map(({ text }) => text).join(" ");
}

export function readOnlyRefusal(writable: boolean): CodedError {
  if (!writable) return new CodedError("FORBIDDEN", READ_ONLY, { hint: ALLOW_WRITES });
  return new CodedError("FORBIDDEN", "it looks like a read and was run as one, but it writes", {
    hint: "Nothing was changed. Send it with batch.",
  });
}

export function looksLikeRead(tokens: Token[]): boolean {
  const opening = openingWords(tokens);
  if (/^(show|describe|desc)\b/.test(opening)) return true;
  // REPLACE and INSERT are also functions of text.
  const isTextFunction = (at: number): boolean =>
    /^(replace|insert)$/.test(tokens[at].text) && isMark(tokens[at + 1], "(");
  const writes = tokens.some(({ kind, text }, at) =>
    kind === "name" && WRITING_WORD.test(text) && !isTextFunction(at)
  );
  return READS.test(opening) && (!writes || opening.startsWith("explain") && !opening.includes("analy"));
}

export function mayRedefine(tokens: Token[]): boolean {
  const opening = openingWords(tokens);
  return !ON_ROWS.test(opening) ||
    opening.startsWith("select") && tokens.some((token) => isWord(token, "into"));
}

export function hasSecondStatement(tokens: Token[]): boolean {
  return tokens.some((token, at) => isMark(tokens[at - 1], ";") && !isMark(token, ";"));
}

function refusalOf(tokens: Token[]): string | undefined {
  if (tokens.some((token) => isMark(token, "/*!") || isMark(token, "/*M!"))) {
    return "a comment that the server would run is not allowed";
  }
  const writesFile = tokens.some((token, at) =>
    isWord(tokens[at - 1], "into") && /^(outfile|dumpfile)$/.test(token.text)
  );
  if (writesFile) return "INTO OUTFILE reaches the server's files, and is not allowed";
  const opening = openingWords(tokens);
  return REFUSED.find(([pattern]) => pattern.test(opening))?.[1];
}

/** Throws unless the statement may be sent. */
export function admit(tokens: Token[], { reading, writable }: { reading: boolean; writable: boolean }): void {
  const opening = openingWords(tokens);
  if (!opening) throw emptySql();
  const refusal = refusalOf(tokens);
  if (refusal) throw new CodedError("FORBIDDEN", refusal);
  if (reading && !READS.test(opening)) throw readOnlyRefusal(writable);
}

/** Throws if a statement of a batch could not be taken back when a later one fails. */
export function admitToBatch(tokens: Token[], tables: Table[], commitsOnDdl: boolean): void {
  const refuse = (reason: string): never => {
    throw new CodedError("INVALID_ARGUMENTS", `${reason}, so it cannot be part of a batch`, {
      hint: "Nothing was changed. Send it by itself.",
    });
  };
  if (commitsOnDdl && !ON_ROWS.test(openingWords(tokens))) {
    refuse("this server cannot roll back such a statement");
  }
  const names = new Set(tokens.filter(({ kind }) => kind === "name").map(({ text }) => text));
  const table = tables.find(({ name, noRollback }) => noRollback && names.has(name.toLowerCase()));
  if (table && !looksLikeRead(tokens)) {
    refuse(`the ${table.noRollback} table "${fullName(table)}" cannot be rolled back`);
  }
}
