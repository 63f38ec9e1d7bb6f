/** Commits, trees and blobs. The library reads them, because they may be in packs. */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { deflate } from "node:zlib";
import { git } from "../../../../deps/git.ts";
import { ignoring } from "../../../../lib/errors.ts";
import { type Difference, type Entry, type NewCommit, SUBMODULE } from "../../backend.ts";
import { tooLong } from "../../errors.ts";
import { decodeName, encodeName } from "../../names.ts";
import type { Repository } from "../../repository.ts";
import { replaceFile } from "./files.ts";

/** By path. */
export type Files = Map<string, Entry>;

export const TREE = 0o40000;
const OID_BYTES = 20;

export const isSame = (a: Entry | undefined, b: Entry | undefined): boolean =>
  a?.oid === b?.oid && a?.mode === b?.mode;

export function differencesBetween(first: Files, second: Files): Difference[] {
  return [...new Set([...first.keys(), ...second.keys()])].sort()
    .map((path) => ({ path, before: first.get(path), after: second.get(path) }))
    .filter(({ before, after }) => !isSame(before, after));
}

export function idOf(type: string, content: Uint8Array): string {
  return createHash("sha1").update(`${type} ${content.length}\0`).update(content).digest("hex");
}

export class Objects {
  /** What every call to the library starts with. */
  readonly at: { fs: typeof fs; dir: string; cache: object };

  constructor(readonly repository: Repository, readonly signal: AbortSignal) {
    this.at = { fs, dir: repository.dir, cache: {} };
  }

  async read(oid: string): Promise<{ type: string; content: Buffer }> {
    this.signal.throwIfAborted();
    const { type, object } = await git.readObject({ ...this.at, oid, format: "content" });
    const { buffer, byteOffset, length } = object as Uint8Array;
    return { type, content: Buffer.from(buffer, byteOffset, length) };
  }

  async blob(oid: string): Promise<Uint8Array> {
    const { content } = await this.read(oid);
    if (content.length <= this.repository.limits.maxMessageBytes) return content;
    throw tooLong("a file", "The user must handle that file with git itself.");
  }

  async totalSize(oids: string[]): Promise<number> {
    let total = 0;
    for (const oid of oids) total += (await this.read(oid)).content.length;
    return total;
  }

  async has(oid: string): Promise<boolean> {
    return await this.read(oid).catch(ignoring(git.Errors.NotFoundError)) !== undefined;
  }

  async write(type: string, content: Uint8Array): Promise<string> {
    this.signal.throwIfAborted();
    const oid = idOf(type, content);
    const name = join("objects", oid.slice(0, 2), oid.slice(2));
    if (this.repository.has(name)) return oid;
    const stored = await promisify(deflate)(
      Buffer.concat([Buffer.from(`${type} ${content.length}\0`), content]),
    );
    await replaceFile(this.repository, join(this.repository.gitDir, name), stored, 0o444);
    return oid;
  }

  /** It follows a tag to its commit. */
  commit(oid: string): Promise<git.ReadCommitResult> {
    this.signal.throwIfAborted();
    return git.readCommit({ ...this.at, oid });
  }

  /** Gives the entries of a tree, or of a commit's tree, by name. */
  async entries(oid: string): Promise<Files> {
    const { type, content } = await this.read(oid);
    if (type === "commit") return await this.entries((await this.commit(oid)).commit.tree);
    const entries: Files = new Map();
    for (let at = 0; at < content.length;) {
      const [space, end] = [content.indexOf(" ", at), content.indexOf(0, at)];
      const name = decodeName(content.subarray(space + 1, end));
      if (space < 0 || end < 0 || name.includes("/") || entries.has(name)) {
        throw new Error(`the tree ${oid} is damaged; the user should run git fsck`);
      }
      const mode = parseInt(content.toString("latin1", at, space), 8);
      at = end + 1 + OID_BYTES;
      // Early versions of git stored a file's group permissions too.
      entries.set(name, {
        mode: mode === 0o100664 ? 0o100644 : mode,
        oid: content.toString("hex", end + 1, at),
      });
    }
    return entries;
  }

  async entryAt(commit: string, path: string): Promise<Entry | undefined> {
    let entry: Entry | undefined = { oid: commit, mode: TREE };
    for (const name of path.split("/")) {
      entry = entry?.mode === TREE ? (await this.entries(entry.oid)).get(name) : undefined;
    }
    return entry;
  }

  async fileAt(commit: string, path: string): Promise<Entry | undefined> {
    const entry = await this.entryAt(commit, path);
    return entry?.mode === TREE ? undefined : entry;
  }

  async differences(from: string | null, to: string | null): Promise<Difference[]> {
    return differencesBetween(await this.filesOf(from), await this.filesOf(to));
  }

  async filesOf(commit: string | null): Promise<Files> {
    const files: Files = new Map();
    const trees = commit ? [{ oid: commit, prefix: "" }] : [];
    for (const { oid, prefix } of trees) {
      for (const [name, entry] of await this.entries(oid)) {
        if (entry.mode === TREE) trees.push({ oid: entry.oid, prefix: `${prefix}${name}/` });
        else files.set(prefix + name, entry);
      }
      this.repository.checkCount(files.size + trees.length, "files in that commit");
    }
    return files;
  }

  /** Gives a file's content as a diff shows it. */
  async contentOf({ oid, mode }: Entry): Promise<Uint8Array> {
    return mode === SUBMODULE ? Buffer.from(`Subproject commit ${oid}\n`) : (await this.read(oid)).content;
  }

  writeCommit({ tree, parents, message, author }: NewCommit): Promise<string> {
    const [name, email] = [author.name, author.email].map((part) => part.replace(/[<>\n\0]/g, "").trim());
    const { epochMilliseconds, offset } = Temporal.Now.zonedDateTimeISO();
    const who = `${name} <${email}> ${Math.floor(epochMilliseconds / 1000)} ${offset.replace(":", "")}`;
    const links = [`tree ${tree}`, ...parents.map((parent) => `parent ${parent}`)].join("\n");
    return this.write("commit", Buffer.from(`${links}\nauthor ${who}\ncommitter ${who}\n\n${message}`));
  }

  async writeTree(files: [string, Entry][]): Promise<string> {
    const records: { key: Buffer; bytes: Buffer }[] = [];
    // A folder's key ends with a slash, which is also how git orders a tree.
    for (const [key, members] of Map.groupBy(files, ([path]) => /^[^/]*\/?/.exec(path)![0])) {
      const inside = members.map(([path, entry]): [string, Entry] => [path.slice(key.length), entry]);
      const { mode, oid } = key.endsWith("/")
        ? { mode: TREE, oid: await this.writeTree(inside) }
        : members[0][1];
      const label = encodeName(`${mode.toString(8)} ${key.replace("/", "")}\0`);
      records.push({ key: encodeName(key), bytes: Buffer.concat([label, Buffer.from(oid, "hex")]) });
    }
    records.sort((a, b) => Buffer.compare(a.key, b.key));
    return await this.write("tree", Buffer.concat(records.map(({ bytes }) => bytes)));
  }
}
