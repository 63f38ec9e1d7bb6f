import { dirname, join, resolve } from "node:path";
import { parseEnv, stripVTControlCharacters } from "node:util";
import { messageOf } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { parseJsonFile } from "../../lib/files/jsonc.ts";
import { readText } from "../../lib/files/text_file.ts";
import { importDefault } from "../../lib/files/user_module.ts";
import type { DomainRules } from "./fields.ts";
import { checkConfig } from "./schema.ts";
import type { Project } from "./types.ts";

export function configIn(dir: string): string | undefined {
  return ["ts", "js", "mjs", "json"].map((ending) => join(dir, `codemode-x.config.${ending}`)).find(statOf);
}

function findConfig(path: string | undefined): string {
  if (path !== undefined && statOf(path)?.isFile) return resolve(path);
  if (path !== undefined && !statOf(path)) {
    throw new Error(`Cannot read the config ${resolve(path)}: no such file`);
  }
  const dirs = [
    ...new Set(path === undefined ? [Deno.env.get("CLAUDE_PROJECT_DIR") || Deno.cwd(), Deno.cwd()] : [path]),
  ];
  const found = dirs.map(configIn).find(Boolean);
  if (found) return resolve(found);
  throw new Error(
    `Cannot find codemode-x.config.{ts,js,mjs,json} in ${dirs.join(" or ")}.\n` +
      'Run "codemode-x init" there to write one, or name one with --config.',
  );
}

/** Adds the folder's `.env` to the environment, where the real one has no such variable. */
function loadEnv(dir: string): Record<string, string> {
  const file = join(dir, ".env");
  if (!statOf(file)?.isFile) return {};
  const variables = parseEnv(readText(file)) as Record<string, string>;
  for (const [name, value] of Object.entries(variables)) {
    if (name && !Deno.env.has(name)) Deno.env.set(name, value);
  }
  return variables;
}

async function readConfig(file: string): Promise<unknown> {
  if (/\.jsonc?$/i.test(file)) return await parseJsonFile(readText(file), file);
  const config = await importDefault(file).catch((error) => {
    throw new Error(`Cannot load ${file}: ${stripVTControlCharacters(messageOf(error))}`);
  });
  if (config === undefined) {
    throw new Error(`Cannot use ${file}: it exports nothing; write "export default { … }"`);
  }
  return config;
}

/** Finds, loads and checks the config. `path` may name the file or its folder. */
export async function loadProject(
  path: string | undefined,
  adapters: Record<string, DomainRules>,
): Promise<Project> {
  const file = findConfig(path);
  const dir = dirname(file);
  const dotEnv = loadEnv(dir);
  return { ...checkConfig(await readConfig(file), { file, dir, adapters }), dotEnv };
}
