/** Finds the files of the working tree that the user's own git would run, or read settings from. */
import { dirname, join, relative, resolve, sep } from "node:path";
import { CodedError } from "../../../lib/errors.ts";
import { ifReachable, realPathOf } from "../../../lib/files/disk.ts";
import { isUnder } from "../names.ts";
import type { Repository } from "../repository.ts";
import { resolveSetting, type Settings, userConfigFiles } from "../settings.ts";
import type { Call } from "./method.ts";

const MAX_LINKS = 40;

/** Gives the path, and each place that it passes through as its links are followed one by one. */
function routeOf(path: string): string[] {
  const route = [path];
  let current = path;
  while (route.length <= MAX_LINKS) {
    const steps = current.split(sep);
    const link = steps.map((_, at) => steps.slice(0, at + 1).join(sep))
      .find((place) => place && ifReachable(place, Deno.lstatSync)?.isSymlink);
    if (!link) break;
    current = resolve(dirname(link), Deno.readLinkSync(link), relative(link, current));
    route.push(current);
  }
  return route;
}

function protectedPaths(repository: Repository, settings: Settings): string[] {
  const { dir, gitDir } = repository;
  const named = settings.all("core.hookspath").filter(Boolean).map((path) => resolveSetting(dir, path));
  const folders = [join(gitDir, "hooks"), ...named];
  const hooks = folders.flatMap((folder) => {
    const entries = ifReachable(folder, (path) => [...Deno.readDirSync(path)]) ?? [];
    return entries.filter(({ isSymlink }) => isSymlink).map(({ name }) => join(folder, name));
  });
  // Husky's hooks are in a folder named `_`, and run those in the folder above.
  const huskies = named.filter((folder) => folder.endsWith(`${sep}_`)).map((folder) => dirname(folder));
  const included = settings.matching(/^include(if\..*)?\.path$/s)
    .map(({ origin, value }) => resolveSetting(dirname(origin), value));
  const monitors = settings.all("core.fsmonitor").filter((value) => value.includes("/"))
    .map((path) => resolveSetting(dir, path));
  const configs = [join(gitDir, "config"), ...userConfigFiles(), ...included];
  const all = [...folders, ...huskies, ...hooks, ...monitors, ...configs];
  return repository.inTree([...all.flatMap(routeOf), ...all.map(realPathOf)]).map((path) => path || ".");
}

/** Throws if changing one of these files would change a hook, git's settings, or the server's own files. */
export async function refuseProtected({ git, repository }: Call, paths: string[]): Promise<void> {
  const places = [...new Set(protectedPaths(repository, await git.settings()))];
  const found = paths.find((path) => {
    const folded = path.toLowerCase();
    // A link in place of a folder above one of the places would redirect it.
    return repository.isClosed(path) ||
      places.some((place) => isUnder(place, folded) || isUnder(folded, place));
  });
  if (found === undefined) return;
  throw new CodedError("FORBIDDEN", `${found} is one of git's hooks or settings, or the server's own`, {
    hint: "Nothing was changed. The user must do this with git itself.",
  });
}
