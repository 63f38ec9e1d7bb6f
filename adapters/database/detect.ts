import { stemOf } from "../../lib/files/disk.ts";
import { readHead } from "../../lib/files/text_file.ts";
import type { Finding, ProjectFiles } from "../../src/definition.ts";

export const rank = 30;

export function detect(files: ProjectFiles): Finding[] {
  const found = files.matching(
    /\.(db3?|sqlite3?|s3db)$/i,
    (path) => readHead(path, 16) === "SQLite format 3",
  );
  return found.map((file) => ({
    label: `SQLite database ${file}`,
    domain: { name: found.length > 1 ? stemOf(file) : "db", adapter: "database", source: `./${file}` },
  }));
}
