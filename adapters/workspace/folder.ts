/** The workspace's folder: turns a script's paths into real ones, none of which is outside it. */
import { basename, dirname, join, posix, relative, sep } from "node:path";
import { isWithin } from "../../lib/files/disk.ts";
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
  try {
    return Boolean(Deno.lstatSync(path));
  } catch {
    return false;
  }
}

function realPath(path: string): string | undefined {
  try {
    return Deno.realPathSync(path);
  } catch {
    return undefined;
  }
}

export function refuseEscape(given: string, why: string): never {
  throw new CodedError("FORBIDDEN", `${JSON.stringify(given)} ${why}`, {
    hint: 'Use a path inside the workspace, such as "notes/today.md".',
  });
}

export class Folder {
  /** `root` has no symlink in it. */
  constructor(readonly root: string) {}

  /** The real path, which need not exist. With `follow: false`, a symlink at the end stands for itself. */
  resolve(given: string, { follow = true } = {}): string {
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
    return follow || existing !== path || path === this.root
      ? join(real, relative(existing, path))
      : join(realPath(dirname(path))!, basename(path));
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
      if (!real || !isWithin(this.root, real)) continue;
      const info = Deno.statSync(real);
      yield { path: this.pathOf(join(folder, name)), real, info };
      if (recursive && info.isDirectory && !isSymlink) yield* this.walk(real, { recursive });
    }
  }
}
