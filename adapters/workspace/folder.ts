/** The workspace's folder: turns a script's paths into real ones, none of which is outside it. */
import { basename, dirname, join, posix, relative, sep } from "node:path";
import { ifReachable, isWithin } from "../../lib/files/disk.ts";
import { hookFolderOf, isGitName } from "../../lib/files/git.ts";
import { CodedError } from "../../lib/errors.ts";

/** Our own files in the folder start with this. Scripts can neither see nor make them. */
export const RESERVED = ".cmx-";

export interface Found {
  /** From the workspace's root, with forward slashes. */
  path: string;
  real: string;
  info: Deno.FileInfo;
}

function exists(path: string): boolean {
  return ifReachable(path, Deno.lstatSync) !== undefined;
}

function realPath(path: string): string | undefined {
  return ifReachable(path, Deno.realPathSync);
}

function holdsRepository(path: string): boolean {
  if (!exists(path) || !Deno.lstatSync(path).isDirectory) return false;
  return Array.from(Deno.readDirSync(path)).some(({ name, isDirectory }) =>
    isGitName(name) || isDirectory && holdsRepository(join(path, name))
  );
}

export function refuseEscape(given: string, why: string): never {
  throw new CodedError("FORBIDDEN", `${JSON.stringify(given)} ${why}`, {
    hint: 'Use a path inside the workspace, such as "notes/today.md".',
  });
}

export class Folder {
  /** Whether a git domain's repository overlaps it. A script could otherwise plant a hook for the user's own git to run. */
  readonly #sharesGit: boolean;
  readonly #sealed: string[];

  /** Neither `root` nor the `sealed` paths have a symlink in them. */
  constructor(readonly root: string, readonly sealed: string[] = []) {
    const repositories = sealed.filter((path) => isGitName(basename(path))).map((path) => dirname(path))
      .filter((repository) => isWithin(root, repository) || isWithin(repository, root));
    this.#sharesGit = repositories.length > 0;
    this.#sealed = [
      ...sealed.filter((path) => isGitName(basename(path)) || isWithin(root, path) && path !== root),
      ...repositories.flatMap(hookFolderOf),
    ];
  }

  /** Whether something sealed is under this path, or would be if a folder were moved to it. */
  holdsSealed(real: string): boolean {
    return this.#sealed.some((path) => isWithin(real, path)) || this.#sharesGit && holdsRepository(real);
  }

  #isSealed(real: string): boolean {
    return this.#sealed.some((path) => isWithin(path, real)) ||
      this.#sharesGit && relative(this.root, real).split(sep).some(isGitName);
  }

  /** The real path, which need not exist. With `follow: false`, a symlink at the end stands for itself. */
  resolve(given: string, { follow = true, within = "." } = {}): string {
    const steps = posix.normalize(given.replaceAll("\\", "/")).split("/");
    if (/^([\\/]|[A-Za-z]:)/.test(given) || steps[0] === "..") {
      refuseEscape(given, "is outside the workspace");
    }
    if (given.includes("\0") || steps.some((step) => step.toLowerCase().startsWith(RESERVED))) {
      refuseEscape(given, "is not an allowed name");
    }
    const path = join(this.root, ...steps);
    let existing = path;
    while (!exists(existing)) existing = dirname(existing);
    // A link to nothing has no real path, and writing through it could create a file anywhere.
    const real = realPath(existing);
    if (!real || !isWithin(this.root, real)) {
      refuseEscape(given, "leads outside the workspace through a symlink");
    }
    const found = follow || existing !== path || path === this.root
      ? join(real, relative(existing, path))
      : join(realPath(dirname(path))!, basename(path));
    if (this.#isSealed(found)) {
      refuseEscape(given, "belongs to git or to the server, and is closed to scripts");
    }
    if (within !== "." && !isWithin(this.resolve(within), found)) {
      refuseEscape(given, `leads outside "${within}" through a symlink`);
    }
    return found;
  }

  /** A file, or a folder and all in it, apart from pipes and devices. */
  *everythingAt(given: string): Generator<Found> {
    const real = this.resolve(given);
    const info = Deno.statSync(real);
    if (!info.isFile && !info.isDirectory) refuseEscape(given, "is not a file or a folder");
    yield { path: this.pathOf(real), real, info };
    if (info.isDirectory) {
      yield* this.walk(real, { recursive: true }).filter(({ info }) => info.isFile || info.isDirectory);
    }
  }

  pathOf(real: string): string {
    return relative(this.root, real).split(sep).join("/") || ".";
  }

  /** What a real folder holds, by name. Links that lead out are left out, and links to folders are not entered. */
  *walk(folder: string, { recursive }: { recursive: boolean }): Generator<Found> {
    for (
      const { name, isSymlink } of [...Deno.readDirSync(folder)].sort((a, b) => a.name < b.name ? -1 : 1)
    ) {
      const real = name.startsWith(RESERVED) ? undefined : realPath(join(folder, name));
      if (!real || !isWithin(this.root, real) || this.#isSealed(real)) continue;
      const info = Deno.statSync(real);
      yield { path: this.pathOf(join(folder, name)), real, info };
      if (recursive && info.isDirectory && !isSymlink) yield* this.walk(real, { recursive });
    }
  }
}
