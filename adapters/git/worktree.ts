/**
 * The working tree against the index. The library compares files' times to the second, and so misses a quick edit
 * that keeps the size; and its checkout can drop staged work.
 */
import type { Stats } from "node:fs";
import { join } from "node:path";
import { git } from "../../deps/git.ts";
import { CodedError, describeError } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { isGitName } from "../../lib/files/git.ts";
import { debug } from "../../lib/log/mod.ts";
import { listSome } from "../../lib/text.ts";
import {
  type Blob,
  changesBetween,
  EXECUTABLE,
  type Files,
  isUnder,
  LINK,
  REGULAR,
  type Repository,
  SUBMODULE,
} from "./repository.ts";
import { Rules } from "./rules.ts";

type Staged = Blob & { size: number; mtimeMs: number };

export interface Worktree {
  index: Files;
  /** The tracked files as they are on disk. */
  working: Files;
}

/** Makes a rejection handler that gives `undefined`, and logs the error unless its code is one that is expected. */
function logUnless(...expectedCodes: string[]): (error: Error & { code?: string }) => undefined {
  return (error) => {
    if (!expectedCodes.includes(error.code ?? "")) debug?.("file", describeError(error));
  };
}

function lstat({ disk, dir }: Repository, path: string): Promise<Stats | undefined> {
  return disk.promises.lstat(join(dir, path)).catch(logUnless("ENOENT", "ENOTDIR")) as Promise<
    Stats | undefined
  >;
}

/** A file as git would store it. A link's content is where it leads. */
export async function workingBytes(
  rules: Rules,
  path: string,
  stagedOid: string | undefined,
): Promise<Uint8Array> {
  const { repository } = rules;
  const real = join(repository.dir, path);
  if ((await lstat(repository, path))?.isSymbolicLink()) {
    return new TextEncoder().encode(await Deno.readLink(real));
  }
  return await rules.stored(path, await repository.disk.promises.readFile(real) as Uint8Array, stagedOid);
}

async function readIndex(repository: Repository): Promise<Map<string, Staged>> {
  const index = new Map<string, Staged>();
  await git.walk({
    ...repository.at,
    trees: [git.STAGE()],
    async map(path, [entry]): Promise<true> {
      if (!entry || await entry.type() === "tree") return true;
      const { size, mtimeSeconds, mtimeNanoseconds } = await entry.stat();
      index.set(path, {
        oid: await entry.oid(),
        mode: await entry.mode(),
        size,
        mtimeMs: mtimeSeconds * 1e3 + mtimeNanoseconds / 1e6,
      });
      return true;
    },
  });
  return index;
}

export async function readWorktree(repository: Repository): Promise<Worktree> {
  const index = await readIndex(repository);
  const indexedAt = statOf(join(repository.dir, ".git/index"))?.mtime?.getTime() ?? 0;
  const hasModes = await git.getConfig({ ...repository.at, path: "core.filemode" }) !== false;
  const rules = await Rules.of(repository);
  const working: Files = new Map();
  for (const [path, staged] of index) {
    const info = await lstat(repository, path);
    if (staged.mode === SUBMODULE) working.set(path, staged);
    else if (info?.isFile() || info?.isSymbolicLink()) {
      const isAsStaged = info.size === staged.size && Math.abs(info.mtimeMs - staged.mtimeMs) < 1 &&
        info.ctimeMs < indexedAt;
      const oid = isAsStaged
        ? staged.oid
        : (await git.hashBlob({ object: await workingBytes(rules, path, staged.oid) })).oid;
      const fileMode = hasModes || staged.mode === LINK
        ? info.mode & 0o100 ? EXECUTABLE : REGULAR
        : staged.mode;
      working.set(path, { oid, mode: info.isSymbolicLink() ? LINK : fileMode });
    }
  }
  return { index, working };
}

/** The files under these paths that git neither tracks nor ignores. Another repository inside this one is left alone. */
export async function untracked(
  repository: Repository,
  index: Files,
  paths: string[] = ["."],
): Promise<string[]> {
  const found: string[] = [];
  const folders = [""];
  const rules = await Rules.of(repository);
  for (const prefix of folders) {
    for (const { name, isDirectory, isFile, isSymlink } of Deno.readDirSync(join(repository.dir, prefix))) {
      const path = prefix + name;
      const isWanted = paths.some((each) => isUnder(each, path) || isUnder(path, each));
      if (!isWanted || isGitName(name) || name.startsWith(".cmx-") || index.has(path)) continue;
      if (repository.isClosed(path) || rules.ignores(isDirectory ? `${path}/` : path)) continue;
      if (isFile || isSymlink) found.push(path);
      else if (isDirectory && !statOf(join(repository.dir, path, ".git"))) folders.push(`${path}/`);
    }
    repository.bounded(found, "untracked files");
  }
  return found.sort();
}

/** What is on disk, and is not the old commit's, where this new file or one of its folders must go. */
async function inTheWay(repository: Repository, path: string, tracked: Files): Promise<string[]> {
  const steps = path.split("/");
  for (const place of steps.map((_, at) => steps.slice(0, at + 1).join("/"))) {
    const info = await lstat(repository, place);
    if (!info?.isDirectory()) return !info || tracked.has(place) ? [] : [place];
  }
  const inside = Array.from(
    Deno.readDirSync(join(repository.dir, path)),
    ({ name }) => inTheWay(repository, `${path}/${name}`, tracked),
  );
  return (await Promise.all(inside)).flat();
}

async function removeWithEmptyFolders({ disk, dir }: Repository, path: string): Promise<void> {
  await disk.promises.unlink(join(dir, path)).catch(logUnless("ENOENT"));
  const steps = path.split("/");
  while (steps.pop() && steps.length) {
    await disk.promises.rmdir(join(dir, ...steps)).catch(logUnless("ENOENT", "ENOTEMPTY"));
  }
}

export async function removeFiles(
  repository: Repository,
  paths: string[],
  { fromDisk }: { fromDisk: boolean },
): Promise<void> {
  for (const filepath of paths) {
    await git.remove({ ...repository.at, filepath });
    if (fromDisk) await removeWithEmptyFolders(repository, filepath);
  }
}

export function refuseToDiscard(paths: string[]): void {
  if (!paths.length) return;
  throw new CodedError(
    "UPSTREAM_ERROR",
    `it would discard uncommitted work in ${listSome([...new Set(paths)], 8)}`,
    {
      hint: "Nothing was changed. Add and commit those files first.",
    },
  );
}

/** Changes the files that differ between HEAD and this commit, and no others. HEAD itself is the caller's to move. */
export async function switchFiles(
  repository: Repository,
  commit: string,
  from: string | undefined,
): Promise<void> {
  const [before, after] = [await repository.filesOf(from), await repository.filesOf(commit)];
  const changes = changesBetween(before, after);
  const unsafe = changes.find(({ path }) =>
    repository.isClosed(path) ||
    path.split(/[\\/]/).some((step) => isGitName(step) || /^\.{0,2}$/.test(step))
  );
  if (unsafe) {
    throw new CodedError(
      "FORBIDDEN",
      `that commit has the path ${JSON.stringify(unsafe.path)}, which is unsafe`,
    );
  }
  const { index, working } = await readWorktree(repository);
  const changed = new Set(changes.map(({ path }) => path));
  const dirty = [...changesBetween(before, index), ...changesBetween(index, working)].map(({ path }) => path);
  const blocking: string[] = [];
  for (const { path, change } of changes) {
    if (change === "added") blocking.push(...await inTheWay(repository, path, before));
  }
  refuseToDiscard([...dirty.filter((path) => changed.has(path)), ...blocking]);

  let bytes = 0;
  for (
    const blob of changes.flatMap(({ path }) => after.get(path) ?? []).filter(({ mode }) =>
      mode !== SUBMODULE
    )
  ) {
    bytes += (await repository.blob(blob.oid)).length;
    if (bytes > repository.disk.bytesLeft) {
      throw new CodedError("LIMIT_EXCEEDED", "it would write more than executor.maxWorkspaceBytes");
    }
  }
  // Once it has begun, it must not stop half way.
  repository.disk.bytesLeft = Infinity;

  const { deleted = [], added = [], modified = [] } = Object.groupBy(changes, ({ change }) => change);
  await removeFiles(repository, deleted.map(({ path }) => path), { fromDisk: true });
  const filepaths = [...added, ...modified].map(({ path }) => path);
  for (const path of filepaths) await writeOut(repository, path, after.get(path)!);
  await stageAs(repository, new Map(filepaths.map((path) => [path, after.get(path)!])));
}

/** The library's `add` writes the index once for all, but has its own idea of line endings and modes, which is then put right. */
async function stageAs(
  repository: Repository,
  wanted: Map<string, Pick<Blob, "oid"> & Partial<Blob>>,
): Promise<void> {
  const files = [...wanted.keys()].filter((path) => wanted.get(path)!.mode !== SUBMODULE);
  if (files.length) await git.add({ ...repository.at, filepath: files, force: true, parallel: false });
  const staged = await readIndex(repository);
  for (const [filepath, { oid, mode = staged.get(filepath)?.mode }] of wanted) {
    const isRight = staged.get(filepath)?.oid === oid && staged.get(filepath)!.mode === mode;
    if (!isRight) await git.updateIndex({ ...repository.at, filepath, oid, mode, add: true });
  }
}

async function writeOut(repository: Repository, path: string, { oid, mode }: Blob): Promise<void> {
  const { disk: { promises: fs }, dir } = repository;
  const steps = path.split("/");
  const folders = mode === SUBMODULE ? steps : steps.slice(0, -1);
  for (const at of folders.keys()) {
    await fs.mkdir(join(dir, ...steps.slice(0, at + 1))).catch((error) =>
      error.code === "EEXIST" || Promise.reject(error)
    );
  }
  if (mode === SUBMODULE) return;
  const bytes = await repository.blob(oid);
  if (mode !== LINK) {
    await fs.writeFile(join(dir, path), bytes, { mode: mode === EXECUTABLE ? 0o777 : 0o666 });
    return;
  }
  await fs.unlink(join(dir, path)).catch(logUnless("ENOENT"));
  await fs.symlink(new TextDecoder().decode(bytes), join(dir, path));
}

/** Whether they are ignored has been settled already. */
export async function stage(
  repository: Repository,
  paths: string[],
  { index, working }: Worktree,
): Promise<void> {
  const [rules, committed] = [await Rules.of(repository), await repository.filesOf(await repository.head())];
  const wanted = new Map<string, Pick<Blob, "oid"> & Partial<Blob>>();
  for (const path of paths) {
    // Without its filter, a file that git-crypt would encrypt would be committed as it is.
    if (repository.isClosed(path) || await rules.hasFilter(path, committed)) {
      const why = repository.isClosed(path)
        ? "holds the server's secrets"
        : "has a filter, such as LFS or git-crypt, and none is run here";
      throw new CodedError("FORBIDDEN", `${path} ${why}`, {
        hint: "Nothing was staged. The user must add it with git itself.",
      });
    }
    const oid = await git.writeBlob({
      ...repository.at,
      blob: await workingBytes(rules, path, index.get(path)?.oid),
    });
    wanted.set(path, { oid, mode: working.get(path)?.mode });
  }
  await stageAs(repository, wanted);
}
