/** Reads and writes the files of the working tree. It follows no link. */
import { Buffer } from "node:buffer";
import { join, resolve } from "node:path";
import { git } from "../../../deps/git.ts";
import { ignoring } from "../../../lib/errors.ts";
import { isGitName } from "../../../lib/files/git.ts";
import { inSlices, mapping } from "../../../lib/time/slices.ts";
import { type Entry, type FileStatus, LINK, SUBMODULE } from "../backend.ts";
import { isUnder, parentsOf } from "../names.ts";
import type { Repository } from "../repository.ts";
import { readSettings } from "./storage/config.ts";
import { needsGit, replaceFile, textAt } from "./storage/files.ts";
import { looksUnchanged, readIndex, type Staged, statOfFile, updateIndex } from "./storage/index_file.ts";
import { type Files, idOf, type Objects } from "./storage/objects.ts";
import { Rules } from "./rules.ts";

const EXECUTABLE = 0o100755;
const REGULAR = 0o100644;

/** A file that cannot be looked at must not pass for a deleted one. */
function isDenied(path: string): boolean {
  try {
    Deno.lstatSync(path);
    return false;
  } catch (error) {
    return error instanceof Deno.errors.PermissionDenied;
  }
}

export class Worktree {
  readonly #repository: Repository;

  constructor(readonly objects: Objects, readonly rules: Rules) {
    this.#repository = objects.repository;
  }

  /** With a commit, its attributes apply in place of those on disk. */
  static async open(objects: Objects, commit?: string | null): Promise<Worktree> {
    const texts = commit ? new Map<string, string>() : undefined;
    for (const [path, { oid, mode }] of await objects.filesOf(commit ?? null)) {
      if (!/(^|\/)\.gitattributes$/.test(path) || mode === LINK || mode === SUBMODULE) continue;
      texts!.set(path, (await objects.read(oid)).content.toString());
    }
    return new Worktree(objects, new Rules(objects.repository, readSettings(objects.repository), texts));
  }

  /** Gives a file as git would store it. A link's content is where it leads. */
  async read(path: string, staged: Entry | undefined): Promise<Staged & { bytes: Buffer }> {
    this.objects.signal.throwIfAborted();
    const real = join(this.#repository.dir, path);
    const info = await Deno.lstat(real);
    const readStaged = async (): Promise<Buffer | undefined> =>
      staged && staged.mode !== SUBMODULE ? (await this.objects.read(staged.oid)).content : undefined;
    const bytes = info.isSymlink
      ? Buffer.from(await Deno.readLink(real))
      : await this.rules.toStored(path, Buffer.from(await Deno.readFile(real)), readStaged);
    return { bytes, oid: idOf("blob", bytes), mode: this.#modeOf(info, staged), stat: statOfFile(info) };
  }

  async hashFiles(paths: string[]): Promise<string[]> {
    const { entries } = await readIndex(this.#repository);
    const oids: string[] = [];
    for (const path of paths) oids.push((await this.read(path, entries.get(path))).oid);
    return oids;
  }

  async isStartOf(path: string, oid: string): Promise<boolean> {
    const written = await Deno.readFile(join(this.#repository.dir, path));
    const { content } = await this.objects.read(oid);
    return [content, this.rules.toWorking(path, content)]
      .some((whole) => whole.subarray(0, written.length).equals(written));
  }

  filtered(paths: string[]): string[] {
    // This is asked before any file is written, so it is the place to refuse a name that cannot be.
    if (!paths.every((path) => path.isWellFormed())) throw needsGit("a file whose name is not UTF-8");
    return paths.filter((path) => this.rules.attributesOf(path).filter);
  }

  /** Gives the tracked files under a path as they are on disk. */
  async trackedFiles(index: Map<string, Staged>, scope: string): Promise<Files> {
    const files: Files = new Map();
    const wanted = [...index].filter(([path]) => isUnder(scope, path));
    const infos = await inSlices(
      mapping(wanted, ([path]) => this.#repository.lstat(path)),
      this.objects.signal,
    );
    for (const [at, [path, staged]] of wanted.entries()) {
      const info = infos[at];
      if (!info && isDenied(join(this.#repository.dir, path))) files.set(path, staged);
      if (info?.isDirectory && staged.mode === SUBMODULE) {
        files.set(path, await this.#submoduleAt(path, staged));
      }
      if (!info?.isFile && !info?.isSymlink) continue;
      const { oid } = looksUnchanged(staged, info) ? staged : await this.read(path, staged);
      files.set(path, { oid, mode: this.#modeOf(info, staged) });
    }
    return files;
  }

  /** Finds the files that git neither tracks nor ignores. Another repository is given as its folder and a slash. */
  async *untracked(index: Files, scope: string): AsyncGenerator<FileStatus> {
    const trackedFolders = new Set([...index.keys()].flatMap(parentsOf));
    const prefixes = [""];
    for (const prefix of prefixes) {
      this.objects.signal.throwIfAborted();
      const listing = Array.fromAsync(Deno.readDir(join(this.#repository.dir, prefix)));
      const entries = await listing.catch(ignoring(Deno.errors.PermissionDenied));
      if (!entries) yield { path: prefix.slice(0, -1) || ".", isUnreadable: true };
      for (const entry of entries ?? []) {
        const path = prefix + entry.name;
        if (!isUnder(scope, path) && !isUnder(path, scope) || isGitName(entry.name)) continue;
        if (this.rules.ignores(path, entry)) continue;
        if (path.includes("\ufffd") && !this.#repository.lstat(path)) {
          throw needsGit("a name that is not UTF-8");
        }
        if ((entry.isFile || entry.isSymlink) && !index.has(path)) yield { path, isUntracked: true };
        if (!entry.isDirectory || index.get(path)?.mode === SUBMODULE) continue;
        if (trackedFolders.has(path) || !this.#repository.lstat(`${path}/.git`)) prefixes.push(`${path}/`);
        else yield { path: `${path}/`, isUntracked: true };
      }
    }
  }

  async stage(paths: string[]): Promise<void> {
    const { entries } = await readIndex(this.#repository);
    const changes = new Map<string, Staged | undefined>();
    const [files, folders] = [new Set(paths), new Set(paths.flatMap(parentsOf))];
    // A path cannot be both a file and a folder.
    for (const path of entries.keys()) {
      if (folders.has(path) || parentsOf(path).some((folder) => files.has(folder))) {
        changes.set(path, undefined);
      }
    }
    for (const path of paths) {
      if (this.#repository.lstat(path)?.isDirectory) throw needsGit("a submodule");
      const { bytes, ...staged } = await this.read(path, entries.get(path));
      await this.objects.write("blob", bytes);
      changes.set(path, staged);
    }
    await updateIndex(this.#repository, changes);
  }

  async write(path: string, { oid, mode }: Entry): Promise<void> {
    const repository = this.#repository;
    const real = join(repository.dir, path);
    // Making each folder by itself fails where a link is in its place.
    for (const folder of mode === SUBMODULE ? [...parentsOf(path), path] : parentsOf(path)) {
      if (!repository.lstat(folder)?.isDirectory) await Deno.mkdir(join(repository.dir, folder));
    }
    if (mode === SUBMODULE) return;
    // Only empty folders can be left in a file's place.
    if (repository.lstat(path)?.isDirectory) await Deno.remove(real, { recursive: true });
    const { content } = await this.objects.read(oid);
    if (mode !== LINK) {
      return await replaceFile(
        repository,
        real,
        this.rules.toWorking(path, content),
        mode & 0o100 ? 0o777 : 0o666,
      );
    }
    const staged = join(repository.scratch, crypto.randomUUID());
    await Deno.symlink(content.toString(), staged, { type: "file" });
    await Deno.rename(staged, real);
  }

  /** Gives the commit that a submodule has checked out. One that is not checked out counts as unchanged. */
  async #submoduleAt(path: string, staged: Entry): Promise<Entry> {
    const info = this.#repository.lstat(`${path}/.git`);
    if (!info) return staged;
    const dotGit = join(this.#repository.dir, path, ".git");
    const named = info.isFile ? /^gitdir: (.+)/.exec(textAt(dotGit))?.[1] : undefined;
    const gitdir = named ? resolve(dotGit, "..", named) : dotGit;
    const head = git.resolveRef({ fs: this.objects.at.fs, gitdir, ref: "HEAD" });
    return { mode: SUBMODULE, oid: await head.catch(ignoring(git.Errors.NotFoundError)) ?? staged.oid };
  }

  #modeOf(info: Deno.FileInfo, staged: Entry | undefined): number {
    if (info.isSymlink) return LINK;
    const hasModes = this.rules.settings.flag("core.filemode") ?? true;
    return (hasModes ? info.mode : staged?.mode)! & 0o100 ? EXECUTABLE : REGULAR;
  }
}
