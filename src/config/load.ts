import { dirname, join, resolve } from "node:path";
import { parseEnv, stripVTControlCharacters } from "node:util";
import { messageOf } from "../../lib/errors.ts";
import { fileStamp, statOf } from "../../lib/files/disk.ts";
import { parseJsonFile } from "../../lib/files/jsonc.ts";
import { readText } from "../../lib/files/text_file.ts";
import { stackOf } from "../../lib/log/internal_error.ts";
import { debug, startLoggingIfEnvironmentAsks } from "../../lib/log/mod.ts";
import { hideQuotedSecrets } from "../../lib/log/redact.ts";
import type { DomainRules } from "./fields.ts";
import { checkConfig } from "./schema.ts";
import type { Project } from "./types.ts";

type Adapters = Record<string, DomainRules>;

interface Reading {
  again: boolean;
  /** With this, the config's imports are recorded. It sees each before it is read, and may throw. */
  checkImport?(file: string): void;
}

export function configIn(dir: string): string | undefined {
  return ["ts", "js", "mjs", "json"].map((ending) => join(dir, `codemode-x.config.${ending}`)).find(statOf);
}

export function findConfig(path: string | undefined): string {
  if (path !== undefined && statOf(path)?.isFile) return resolve(path);
  if (path !== undefined && !statOf(path)) {
    throw new Error(`Cannot read the config ${resolve(path)}: no such file`);
  }
  const candidates = path === undefined
    ? [Deno.env.get("CLAUDE_PROJECT_DIR") || Deno.cwd(), Deno.cwd()]
    : [path];
  const dirs = [...new Set(candidates)];
  const found = dirs.map(configIn).find(Boolean);
  if (found) return resolve(found);
  throw new Error(
    `Cannot find codemode-x.config.{ts,js,mjs,json} in ${dirs.join(" or ")}.\n` +
      'Run "codemode-x init" there to write one, or name one with --config.',
  );
}

export function readDotEnv(file: string): Record<string, string> {
  return statOf(file)?.isFile ? parseEnv(readText(file)) as Record<string, string> : {};
}

/** The variables that came from a `.env`, as opposed to the real environment. */
const fromDotEnv = new Set<string>();

/** Adds each variable to the environment, unless the real environment has one of that name. */
export function addVariables(variables: Record<string, string>): void {
  for (const [name, value] of Object.entries(variables)) {
    if (!name || Deno.env.has(name)) continue;
    Deno.env.set(name, value);
    fromDotEnv.add(name);
  }
}

function replaceVariables(variables: Record<string, string>): void {
  for (const name of fromDotEnv) Deno.env.delete(name);
  fromDotEnv.clear();
  addVariables(variables);
}

async function readConfig(
  file: string,
  { again, checkImport }: Reading,
): Promise<{ config: unknown; imports?: string[] }> {
  if (/\.jsonc?$/i.test(file)) return { config: await parseJsonFile(readText(file), file) };
  const { ImportGraph } = await import("../../lib/files/import_graph.ts");
  const { importAgain, importDefault } = await import("../../lib/files/user_module.ts");
  using graph = checkImport && new ImportGraph(file, checkImport);
  const importing = again ? importAgain(file, graph) : importDefault(file, { graph });
  const config = await importing.catch((error) => {
    if (graph?.refusal) throw graph.refusal;
    debug?.("config", `${file} threw ${stripVTControlCharacters(stackOf(error))}`);
    // A syntax error quotes its line, and no secret of a config is known until that config has loaded.
    const reason = hideQuotedSecrets(stripVTControlCharacters(messageOf(error)));
    throw new Error(`Cannot load ${file}: ${reason}`, { cause: error });
  });
  if (config === undefined) {
    throw new Error(`Cannot use ${file}: it exports nothing; write "export default { … }"`);
  }
  return { config, imports: graph?.files };
}

/** Only the names are logged. The real environment outranks the file, which surprises someone who has just edited it. */
function logDotEnv(dotEnv: Record<string, string>): void {
  if (!debug) return;
  const { used = [], overruled = [] } = Object.groupBy(
    Object.keys(dotEnv),
    (name) => fromDotEnv.has(name) ? "used" : "overruled",
  );
  if (used.length) debug("config", `.env sets ${used.join(", ")}`);
  if (overruled.length) {
    debug("config", `.env is ignored for ${overruled.join(", ")}: the environment sets them`);
  }
}

async function load(file: string, adapters: Adapters, reading: Reading): Promise<Project> {
  const dir = dirname(file);
  const stamp = [file, join(dir, ".env")].map(fileStamp).join();
  const dotEnv = readDotEnv(join(dir, ".env"));
  if (reading.again) replaceVariables(dotEnv);
  else addVariables(dotEnv);
  // The `.env` may be what asks for the log.
  startLoggingIfEnvironmentAsks();
  debug?.("config", `reading ${file}`);
  logDotEnv(dotEnv);
  const { config, imports } = await readConfig(file, reading);
  return { ...checkConfig(config, { file, dir, adapters }), file, stamp, dotEnv, imports };
}

/** Finds, loads and checks the config. `path` may name the file or its folder. */
export async function loadProject(
  path: string | undefined,
  adapters: Adapters,
  { recordImports = false } = {},
): Promise<Project> {
  const checkImport = recordImports ? () => {} : undefined;
  return await load(findConfig(path), adapters, { again: false, checkImport });
}

/** Reads a project's files as they are now. If that or a check throws, the environment is put back. */
export async function reloadProject(
  { file, dotEnv = {} }: Project,
  adapters: Adapters,
  { checkImport, checkProject }: { checkImport(file: string): void; checkProject(project: Project): void },
): Promise<Project> {
  try {
    const project = await load(file!, adapters, { again: true, checkImport });
    checkProject(project);
    return project;
  } catch (error) {
    replaceVariables(dotEnv);
    throw error;
  }
}
