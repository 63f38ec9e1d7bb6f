/** The methods that change nothing. */
import { decodeText } from "../../../lib/files/text_file.ts";
import { objectSchema, recordSchema } from "../../../src/schema/shape.ts";
import { SUBMODULE } from "../backend.ts";
import { invalid, listPaths } from "../errors.ts";
import { isUnder, pathIn } from "../names.ts";
import { commitOf } from "./lookups.ts";
import {
  type Args,
  byPath,
  type Call,
  type Change,
  CHANGES,
  changesOf,
  FLAG,
  MAYBE_TEXT,
  type Method,
  TEXT,
  TEXTS,
} from "./method.ts";
import { noteUnreadable } from "./warnings.ts";

const COMMIT = { oid: TEXT, message: TEXT, author: TEXT, date: TEXT, parents: TEXTS };
const STATUS = { branch: MAYBE_TEXT, head: MAYBE_TEXT, staged: CHANGES, unstaged: CHANGES, untracked: TEXTS };
const DEFAULT_COMMITS = 20;

/** An empty result would otherwise pass for "nothing has changed". */
function noteIfPattern({ context, repository }: Call, path: string): void {
  if (!/[*?[]|^:/.test(path) || repository.lstat(path)) return;
  context.report.note(
    `${JSON.stringify(path)} is taken as the name of a file or a folder, not as a pattern.`,
  );
}

async function noteFiltered({ git, context }: Call, unstaged: Change[]): Promise<void> {
  const modified = unstaged.filter(({ change }) => change === "modified").map(({ path }) => path);
  if (!modified.length || !(await git.settings()).matching(/^filter\./).length) return;
  const filtered = await git.filtered(modified);
  if (!filtered.length) return;
  context.report.note(`${listPaths(filtered)} may be unchanged: it has a filter, and none is run here.`);
}

async function status(args: Args, call: Call): Promise<unknown> {
  const { git, repository } = call;
  const scope = pathIn(args.path ?? ".");
  const [staged, unstaged]: Change[][] = [[], []];
  const [untracked, conflicted, nested, unreadable]: string[][] = [[], [], [], []];
  const position = await git.status({ path: scope, untracked: true }, (file) => {
    const { path } = file;
    if (file.isUnreadable) unreadable.push(path);
    if (!isUnder(scope, path)) return;
    if (file.staged) staged.push({ path, change: file.staged });
    if (file.unstaged) unstaged.push({ path, change: file.unstaged });
    if (file.isConflicted) conflicted.push(path);
    if (file.isUntracked && repository.isAddable(path)) untracked.push(path);
    if (file.isUntracked && path.endsWith("/")) nested.push(path);
    for (const changes of [staged, unstaged]) repository.bounded(changes, "changes");
    repository.bounded(untracked, "untracked files");
  });
  if (!staged.length && !unstaged.length && !untracked.length) noteIfPattern(call, scope);
  await noteFiltered(call, unstaged);
  noteUnreadable(call, unreadable);
  if (nested.length) {
    call.context.report.note(
      `Left out ${listPaths(nested)}, which is another repository and cannot be added.`,
    );
  }
  return {
    ...position,
    staged: staged.sort(byPath),
    unstaged: unstaged.sort(byPath),
    untracked: untracked.sort(),
    ...conflicted.length ? { conflicted } : {},
  };
}

async function log(
  { ref, limit = DEFAULT_COMMITS, offset = 0, ...args }: Args,
  call: Call,
): Promise<unknown> {
  const { git } = call;
  const path = pathIn(args.path ?? ".");
  const start = ref ? await commitOf(git, ref) : "HEAD";
  // One more than was asked for shows whether there is another page.
  const commits = await git.history(start, { path, offset, limit: limit + 1 });
  if (!commits.length) noteIfPattern(call, path);
  return { commits: commits.slice(0, limit), nextOffset: commits.length > limit ? offset + limit : null };
}

async function diff({ from, to, staged, ...args }: Args, call: Call): Promise<string> {
  const { git } = call;
  if (to && (staged || !from)) throw invalid("to goes with from, and not with staged");
  const path = pathIn(args.path ?? ".");
  const patch = await git.patch({
    from: from && await commitOf(git, from),
    to: to && await commitOf(git, to),
    staged,
    path,
  });
  if (!patch) noteIfPattern(call, path);
  return patch;
}

async function contentOf({ git, context }: Call, commit: string, path: string, ref: string): Promise<string> {
  const file = path === "." ? undefined : await git.fileAt(commit, path);
  if (!file) throw invalid(`there is no file ${JSON.stringify(path)} at ${ref}`);
  if (file.mode === SUBMODULE) return `Subproject commit ${file.oid}\n`;
  if ((await git.filtered([path])).length) {
    context.report.note(
      `${path} has a filter, and none is run here, so this may be a pointer or ciphertext.`,
    );
  }
  return decodeText(await git.blob(file.oid), path);
}

async function show({ ref = "HEAD", path: given }: Args, call: Call): Promise<unknown> {
  const { git, repository } = call;
  const path = pathIn(given ?? ".");
  const oid = await commitOf(git, ref);
  const [commit] = await git.history(oid, { path: ".", offset: 0, limit: 1 });
  const content = given === undefined ? undefined : await contentOf(call, oid, path, ref);
  const differences = await git.differences(commit.parents[0] ?? null, oid, path);
  return { ...commit, files: changesOf(repository.bounded(differences, "changes")), content };
}

async function branches(_: Args, { git, repository }: Call): Promise<unknown> {
  const namesUnder = async (prefix: string): Promise<string[]> => {
    const names = Array.from((await git.refs(prefix)).keys(), (ref) => ref.slice(prefix.length + 1));
    return repository.bounded(names.sort(), "branches");
  };
  return {
    current: (await git.position()).branch,
    local: await namesUnder("refs/heads"),
    remote: (await namesUnder("refs/remotes")).filter((name) => !name.endsWith("/HEAD")),
  };
}

export const READS: Method[] = [{
  name: "status",
  description: "The current git branch, and the files that are staged, changed or untracked.",
  input: objectSchema({ path: TEXT }),
  output: objectSchema({ ...STATUS, conflicted: TEXTS }, Object.keys(STATUS)),
  run: status,
}, {
  name: "log",
  description: "Commit history, newest first. For more, pass nextOffset as offset.",
  input: objectSchema({
    ref: TEXT,
    path: TEXT,
    limit: { type: "integer", minimum: 1, maximum: 1_000, default: DEFAULT_COMMITS },
    offset: { type: "integer", minimum: 0 },
  }),
  output: recordSchema({
    commits: { type: "array", items: recordSchema(COMMIT) },
    nextOffset: { type: "integer", nullable: true },
  }),
  run: log,
}, {
  name: "diff",
  description:
    "A unified diff: of unstaged changes, of staged ones, or from a commit to another or to the working tree.",
  input: objectSchema({ from: TEXT, to: TEXT, staged: FLAG, path: TEXT }),
  output: TEXT,
  run: diff,
}, {
  name: "show",
  description: "A commit and the files that it changed. With path, also that file's content at the commit.",
  input: objectSchema({ ref: { ...TEXT, default: "HEAD" }, path: TEXT }),
  output: objectSchema({ ...COMMIT, files: CHANGES, content: TEXT }, [...Object.keys(COMMIT), "files"]),
  run: show,
}, {
  name: "branches",
  description: "The local branches, and those of the remotes as last fetched.",
  input: objectSchema(),
  output: recordSchema({ current: MAYBE_TEXT, local: TEXTS, remote: TEXTS }),
  run: branches,
}];
