/** Finds commits by name, and walks through their ancestors. */
import { git } from "../../../deps/git.ts";
import { ignoring } from "../../../lib/errors.ts";
import type { Commit, Range } from "../backend.ts";
import { splitRevision } from "../names.ts";
import { needsGit, textAt } from "./storage/files.ts";
import { isSame, type Objects } from "./storage/objects.ts";
import { readPosition, readRefs } from "./storage/refs.ts";

const ignoringUnknown = ignoring(
  git.Errors.NotFoundError,
  git.Errors.AmbiguousError,
  git.Errors.ObjectTypeError,
);

/** The names are tried in git's own order. */
async function idNamed(objects: Objects, name: string): Promise<string | undefined> {
  if (name === "HEAD") return readPosition(objects.repository).head ?? undefined;
  if (/^[\da-f]{40}$/.test(name)) return name;
  const refs = readRefs(objects.repository);
  const candidates = ["", "refs/", "refs/tags/", "refs/heads/", "refs/remotes/"].map((start) => start + name);
  const ref = [...candidates, `refs/remotes/${name}/HEAD`].find((each) => refs.has(each));
  if (ref) return refs.get(ref);
  if (!/^[\da-f]{4,}$/.test(name)) return undefined;
  return await git.expandOid({ ...objects.at, oid: name }).catch(ignoringUnknown);
}

export async function resolveRevision(objects: Objects, revision: string): Promise<string | undefined> {
  const { name, steps } = splitRevision(revision);
  const named = await idNamed(objects, name);
  if (revision === "HEAD" || !named) return named;
  let oid = (await objects.commit(named).catch(ignoringUnknown))?.oid;
  for (const [, kind, digits] of steps.matchAll(/([~^])(\d*)/g)) {
    const number = Number(digits || 1);
    for (let left = kind === "~" ? number : Math.min(number, 1); oid && left > 0; left--) {
      oid = (await objects.commit(oid)).commit.parent[kind === "^" ? number - 1 : 0];
    }
  }
  return oid;
}

/** Git takes iconv's names, which have other hyphens than the web's, as in `eucJP` and `latin-1`. */
function decoderFor(encoding: string): TextDecoder | undefined {
  try {
    return new TextDecoder(encoding.replace(/^latin-/i, "latin").replace(/^euc-?/i, "euc-"));
  } catch (error) {
    return ignoring(RangeError)(error);
  }
}

/** The library reads every commit as UTF-8, but a commit can name another encoding. */
async function wordsOf(
  objects: Objects,
  { oid, commit }: Pick<git.ReadCommitResult, "oid" | "commit">,
): Promise<Pick<Commit, "author" | "message">> {
  const { encoding } = commit as { encoding?: string };
  const author = `${commit.author.name} <${commit.author.email}>`;
  const decoder = encoding && decoderFor(encoding);
  if (!decoder) return { message: commit.message.trimEnd(), author };
  const text = decoder.decode((await objects.read(oid)).content);
  return {
    message: text.slice(text.indexOf("\n\n") + 2).trimEnd(),
    author: /^author (.*>)/m.exec(text)?.[1] ?? author,
  };
}

/** Newest first. With a path, it follows only a parent that has the same content there, if there is one, as git does. */
export async function* ancestry(objects: Objects, starts: string[], path = "."): AsyncGenerator<Commit> {
  // A shallow clone lacks the parents of its oldest commits.
  const shallow = new Set(textAt(`${objects.repository.gitDir}/shallow`).split("\n"));
  const seen = new Set(starts);
  const waiting = await Promise.all(Array.from(seen, (oid) => objects.commit(oid)));
  while (waiting.length) {
    waiting.sort((a, b) => b.commit.committer.timestamp - a.commit.committer.timestamp);
    const { oid, commit } = waiting.shift()!;
    const parents = shallow.has(oid) ? [] : commit.parent;
    const [own, ...inherited] = path === "."
      ? []
      : await Promise.all([oid, ...parents].map((each) => objects.entryAt(each, path)));
    const same = inherited.findIndex((entry) => isSame(entry, own));
    if (path === "." || same < 0 && (own || parents.length)) {
      const date = new Date(commit.author.timestamp * 1000).toJSON() ?? "";
      yield { oid, ...await wordsOf(objects, { oid, commit }), date, parents };
    }
    for (const next of same < 0 ? parents : [parents[same]]) {
      if (!seen.has(next)) waiting.push(await objects.commit(next));
      seen.add(next);
    }
  }
}

export async function historyOf(
  objects: Objects,
  start: string,
  { path, offset, limit }: Range,
): Promise<Commit[]> {
  const tip = await resolveRevision(objects, start);
  const commits: Commit[] = [];
  for await (const commit of ancestry(objects, tip ? [tip] : [], path)) {
    commits.push(commit);
    if (commits.length === offset + limit) break;
  }
  return commits.slice(offset);
}

export async function mergeBaseOf(
  objects: Objects,
  first: string,
  second: string,
): Promise<string | undefined> {
  const [base, ...others] = await git.findMergeBase({ ...objects.at, oids: [first, second] });
  if (others.length) throw needsGit("branches that have been merged into each other");
  return base;
}

export async function isAncestor(objects: Objects, ancestor: string, ...tips: string[]): Promise<boolean> {
  for await (const { oid } of ancestry(objects, tips)) if (oid === ancestor) return true;
  return false;
}

export async function isReachable(objects: Objects, commit: string): Promise<boolean> {
  const tips: string[] = [];
  for (const [ref, oid] of readRefs(objects.repository)) {
    // A tag may point to something other than a commit.
    const tip = /^refs\/(heads|tags|remotes)\//.test(ref) && await objects.commit(oid).catch(ignoringUnknown);
    if (tip) tips.push(tip.oid);
  }
  return await isAncestor(objects, commit, ...tips);
}

/** Gives the commits that lead from the `known` ones to `tip`. Dates that are out of order may add some older ones. */
export async function commitsBeyond(objects: Objects, tip: string, known: string[]): Promise<Commit[]> {
  const old = new Set(known);
  const pending = new Set(old.has(tip) ? [] : [tip]);
  const fresh: Commit[] = [];
  for await (const commit of ancestry(objects, [...known, tip])) {
    if (!pending.size) break;
    pending.delete(commit.oid);
    const isOld = old.has(commit.oid);
    if (!isOld) fresh.push(commit);
    for (const parent of commit.parents) {
      if (isOld) old.add(parent);
      if (old.has(parent)) pending.delete(parent);
      else pending.add(parent);
    }
  }
  return fresh.filter(({ oid }) => !old.has(oid));
}
