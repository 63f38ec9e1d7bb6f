import { expandVariables } from "../../lib/environment.ts";
import { stemOf } from "../../lib/files/disk.ts";
import { readHead } from "../../lib/files/text_file.ts";
import type { Finding, Given, ProjectFiles } from "../../src/detection.ts";
import { serverKindOf } from "./definition.ts";

export const rank = 30;

const SQLITE_URL = /^(sqlite3?|file):|\.(db|sqlite3?)$/i;

const isSqlite = (path: string): boolean => readHead(path, 16) === "SQLite format 3";

function namedInDotEnv({ variable, leaveOut }: ProjectFiles, hasFiles: boolean): Finding[] {
  const { value = "", file } = variable("DATABASE_URL") ?? {};
  if (!file || hasFiles && SQLITE_URL.test(value)) return [];
  const [, scheme] = /^([\w+]+):\/\//.exec(value) ?? [];
  if (scheme && !serverKindOf(value) && !SQLITE_URL.test(value)) {
    leaveOut(`DATABASE_URL in ${file}: there is no adapter for ${scheme}`);
    return [];
  }
  return [{
    label: `${serverKindOf(value) ?? "The"} database at DATABASE_URL, named in ${file}`,
    caution: file === ".env"
      ? "it connects to the database"
      : "it connects to the database; set DATABASE_URL in .env",
    domain: { name: "db", adapter: "database", source: "${DATABASE_URL}" },
  }];
}

export function detect(files: ProjectFiles): Finding[] {
  const found = files.matching(/\.(db3?|sqlite3?|s3db)$/i, isSqlite);
  const findings = found.map((file) => ({
    label: `SQLite database ${file}`,
    domain: { name: found.length > 1 ? stemOf(file) : "db", adapter: "database", source: `./${file}` },
  }));
  return [...findings, ...namedInDotEnv(files, found.length > 0)];
}

export function recognise({ file, text, name = "db", values }: Given): Finding | undefined {
  const domain = { name, adapter: "database" };
  if (file) {
    return !file.isFolder && isSqlite(file.path)
      ? { label: "SQLite database", domain: { ...domain, source: file.source } }
      : undefined;
  }
  const expanded = expandVariables(text, { missing: () => "" });
  const kind = serverKindOf(expanded) ?? (/^sqlite3?:/i.test(expanded) ? "SQLite" : undefined);
  if (!kind) return undefined;
  const hasNoPassword = kind === "SQLite" || /^\$\{\w+\}$|^[^/]+\/\/[\w.-]+:\$\{\w+\}@[^?]+$/.test(text);
  const source = hasNoPassword
    ? text
    : values.keep(expandVariables(text), `${name} URL`, `The address of "${name}"`);
  return { label: `${kind} database`, domain: { ...domain, source } };
}
