/** Finds the programs of table.ts. It starts none of them, because every test file asks again. */
import { globSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Program, PROGRAMS } from "./table.ts";

/** This is outside any home folder, because a server that refuses to run as root must still reach its files. */
export const CONDA_ROOT = Deno.env.get("CMX_TEST_PROGRAMS") ?? "/opt/codemode-x-tests";
const ENDING = Deno.build.os === "windows" ? ".exe" : "";

/** The folder is named after the packages, so a new version in the table is installed afresh. */
export const condaFolder = (packages: string) => join(CONDA_ROOT, packages.replace(/[^\w.]+/g, "-"));

function entryOf(name: string) {
  if (!Object.hasOwn(PROGRAMS, name)) throw new Error(`Add "${name}" to tests/support/programs/table.ts`);
  return { commands: [name], ...PROGRAMS[name] };
}

function foldersOf({ conda, folder }: Program) {
  // The PATH may have another program of the same name, such as MariaDB's mysqld, or a python without pandas.
  if (conda) return [join(condaFolder(conda), "bin")];
  const versions = folder ? globSync(folder) : [];
  const newestFirst = versions.sort((a, b) => b.localeCompare(a, "en", { numeric: true }));
  const path = (Deno.env.get("PATH") ?? "").split(delimiter).filter(Boolean);
  // Debian leaves /usr/sbin off the PATH of everybody but root.
  return [...newestFirst, ...path, "/usr/sbin"];
}

function isFile(path: string) {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The full path of one of a program's commands, or `undefined`. The default is its first command. */
export function pathOf(name: string, command = entryOf(name).commands[0]) {
  const entry = entryOf(name);
  const files = entry.alias ? [command, entry.alias] : [command];
  const folders = foldersOf(entry);
  return files.flatMap((file) => folders.map((folder) => join(folder, file + ENDING))).find(isFile);
}

export const isInstalled = (name: string) => entryOf(name).commands.every((command) => pathOf(name, command));

/** Whether tests must be skipped for want of one of these programs. It names them, and throws under CMX_TEST_ALL. */
export function missing(...names: string[]) {
  const absent = names.filter((name) => !isInstalled(name)).join(" and ");
  if (!absent) return false;
  if (Deno.env.get("CMX_TEST_ALL")) throw new Error(`Cannot find ${absent}. Run .ci/run, which installs it.`);
  console.warn(`SKIPPED: the tests that need ${absent}`);
  return true;
}
