/** Finds the git program, and the little of our environment that it gets. */
import { delimiter, isAbsolute, join } from "node:path";
import { isWithin, realPathOf, statOf } from "../../../lib/files/disk.ts";
import { logFailure, logOutcome } from "../../../lib/log/mod.ts";

export interface Program {
  path: string;
  env: Record<string, string>;
}

/** This is the first version whose `merge-tree` merges without a working tree. */
export const OLDEST_GIT = "2.38";

/** These say where git and the user's own settings are. Other `GIT_*` variables can name programs or repositories. */
const INHERITED =
  /^(HOME|XDG_CONFIG_HOME|GIT_CONFIG_(GLOBAL|SYSTEM|NOSYSTEM)|TZ|TMPDIR|TE?MP|DEVELOPER_DIR|SYSTEMROOT|USERPROFILE|HOME(DRIVE|PATH)|PROGRAMDATA)$/i;

async function versionOf({ path, env }: Program): Promise<string | undefined> {
  const { stdout } = await new Deno.Command(path, { args: ["version"], env, clearEnv: true }).output();
  return /^git version (\d+\.\d+)/.exec(new TextDecoder().decode(stdout))?.[1];
}

/** Gives the first git on the PATH that is recent enough. Scripts can write under `root`, so that is passed over. */
export async function findGit(root: string): Promise<Program | undefined> {
  const folders = (Deno.env.get("PATH") ?? "").split(delimiter)
    .filter((folder) => isAbsolute(folder) && !isWithin(root, folder) && !isWithin(root, realPathOf(folder)));
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => INHERITED.test(name));
  const env = { ...Object.fromEntries(inherited), PATH: folders.join(delimiter) };
  for (const folder of new Set(folders)) {
    const program = { path: join(folder, Deno.build.os === "windows" ? "git.exe" : "git"), env };
    if (!statOf(program.path)?.isFile) continue;
    const version = await logOutcome("git", () => `${program.path} version`, () => versionOf(program), String)
      .catch(logFailure("git", `Passing over ${program.path}`));
    if (version && version.localeCompare(OLDEST_GIT, "en", { numeric: true }) >= 0) return program;
  }
  return undefined;
}
