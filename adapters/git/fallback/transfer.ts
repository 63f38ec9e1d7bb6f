/** Fetches and pushes in git's smart HTTP protocol. The library's own fetch moves refs before it has the commits. */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { join, relative } from "node:path";
import { git } from "../../../deps/git.ts";
import { type Omissions, type Refspec, SUBMODULE } from "../backend.ts";
import { behindRemote, pushRefused } from "../errors.ts";
import { clashes, isBranchName, mapped } from "../names.ts";
import { type Advertisement, packetsOf, type Remote, type Service } from "../remote.ts";
import { needsGit, replaceFile } from "./storage/files.ts";
import { commitsBeyond, isAncestor } from "./history.ts";
import { type Objects, TREE } from "./storage/objects.ts";
import { deleteRefs, readRefs, writeRef } from "./storage/refs.ts";

const FLUSH = "0000";
const NO_COMMIT = "0".repeat(40);
const HASH_BYTES = 20;
const BANDS = { data: 1, progress: 2, error: 3 };
const MAX_HAVES = 256;

const packet = (line: string): string => (Buffer.byteLength(line) + 4).toString(16).padStart(4, "0") + line;

async function advertisementOf(remote: Remote, service: Service): Promise<Advertisement> {
  const advertisement = await remote.advertisement(service);
  const { refs, capabilities } = advertisement;
  if (capabilities.includes("object-format=sha256")) throw needsGit("a remote with SHA-256 ids");
  if (refs.size && !capabilities.includes("side-band-64k")) throw needsGit("a remote with an old protocol");
  return advertisement;
}

/** Splits a reply into its data, and what the host says to the user. */
async function exchange(
  remote: Remote,
  service: Service,
  body: BodyInit,
): Promise<{ data: Buffer; said: string }> {
  const [data, said]: Buffer[][] = [[], []];
  for await (const each of packetsOf(await remote.request(service, body))) {
    if (each[0] === BANDS.error) throw new Error(`the remote said: ${each.subarray(1)}`);
    if (each[0] === BANDS.data) data.push(each.subarray(1));
    if (each[0] === BANDS.progress) said.push(each.subarray(1));
  }
  return { data: Buffer.concat(data), said: Buffer.concat(said).toString() };
}

async function download(
  objects: Objects,
  remote: Remote,
  wanted: string[],
  offered: string[],
): Promise<void> {
  const { repository } = objects;
  const wants: string[] = [];
  for (const oid of new Set(wanted)) if (!await objects.has(oid)) wants.push(oid);
  if (!wants.length) return;
  const tips = [...readRefs(repository)].filter(([ref]) => /^refs\/(remotes|heads)\//.test(ref)).reverse();
  const haves = [...new Set(tips.map(([, oid]) => oid))].slice(0, MAX_HAVES);
  const features = ["multi_ack_detailed", "side-band-64k", "ofs-delta", "no-progress"];
  const chosen = features.filter((each) => offered.includes(each)).join(" ");
  const request = [
    ...wants.map((oid, at) => packet(at ? `want ${oid}\n` : `want ${oid} ${chosen}\n`)),
    FLUSH,
    ...haves.map((oid) => packet(`have ${oid}\n`)),
    packet("done\n"),
  ];
  const { data } = await exchange(remote, "git-upload-pack", request.join(""));
  const hash = createHash("sha1").update(data.subarray(0, -HASH_BYTES)).digest("hex");
  if (hash !== data.subarray(-HASH_BYTES).toString("hex")) {
    throw new Error("the download is damaged; try again");
  }
  const staged = join(repository.scratch, `pack-${hash}`);
  await replaceFile(repository, `${staged}.pack`, data);
  await git.indexPack({ ...objects.at, filepath: relative(repository.dir, `${staged}.pack`) });
  const folder = join(repository.gitDir, "objects", "pack");
  await Deno.mkdir(folder, { recursive: true });
  // A pack counts once its index is there.
  for (const ending of ["pack", "idx"]) {
    await Deno.rename(`${staged}.${ending}`, join(folder, `pack-${hash}.${ending}`));
  }
  for (const oid of wants) await objects.read(oid);
}

export async function fetchInto(
  objects: Objects,
  remote: Remote,
  refspecs: Refspec[],
  { excluded, skipsTags }: Omissions,
): Promise<void> {
  const { repository } = objects;
  const { refs, capabilities, shallow } = await advertisementOf(remote, "git-upload-pack");
  // The download would lack the parents of these commits.
  for (const oid of shallow) if (!await objects.has(oid)) throw needsGit("a remote that is a shallow clone");
  const isValid = (ref: string): boolean => isBranchName(ref.replace(/^refs\//, ""));
  const isWanted = (ref: string): boolean => !excluded.some((pattern) => mapped(ref, pattern, pattern));
  const updates = new Map<string, string>();
  for (const [ref, oid] of refs) {
    for (const { source, destination } of refspecs) {
      const local = mapped(ref, source, destination);
      if (local && isWanted(ref) && isValid(local) && !local.endsWith("/HEAD")) updates.set(local, oid);
    }
  }
  await download(objects, remote, [...updates.values()], capabilities);
  const known = readRefs(repository);
  const tags: [string, string][] = [];
  for (const [ref, oid] of skipsTags ? [] : refs) {
    const isNewTag = ref.startsWith("refs/tags/") && isValid(ref) && !known.has(ref) && !clashes(known, ref);
    if (isNewTag && await objects.has(refs.get(`${ref}^{}`) ?? oid)) tags.push([ref, oid]);
  }
  await download(objects, remote, tags.map(([, oid]) => oid), capabilities);
  const isFetched = (ref: string): boolean =>
    !ref.endsWith("/HEAD") && refspecs.some(({ source, destination }) => {
      const original = mapped(ref, destination, source);
      return original !== undefined && isWanted(original);
    });
  await deleteRefs(repository, new Set(known.keys().filter((ref) => isFetched(ref) && !updates.has(ref))));
  for (const [ref, oid] of [...updates, ...tags]) {
    if (known.get(ref) !== oid) await writeRef(repository, ref, oid);
  }
}

/** Adds a tree and all that it holds to `seen`, and gives the ids that were not there yet. */
async function collect(objects: Objects, tree: string, seen: Set<string>): Promise<string[]> {
  if (seen.has(tree)) return [];
  seen.add(tree);
  let found = [tree];
  for (const { oid, mode } of (await objects.entries(tree)).values()) {
    if (mode === TREE) found = found.concat(await collect(objects, oid, seen));
    else if (mode !== SUBMODULE && !seen.has(oid)) found.push(oid);
    seen.add(oid);
  }
  return found;
}

/** Lists what the remote lacks of a commit, given the tips of its branches. */
async function missingObjects(objects: Objects, commit: string, tips: string[]): Promise<string[]> {
  const known: string[] = [];
  for (const oid of tips) if (await objects.has(oid)) known.push(oid);
  const fresh = await commitsBeyond(objects, commit, known);
  const freshIds = new Set(fresh.map(({ oid }) => oid));
  const seen = new Set<string>();
  const contentsOf = async (oid: string): Promise<string[]> =>
    await collect(objects, (await objects.commit(oid)).commit.tree, seen);
  for (const oid of fresh.flatMap(({ parents }) => parents)) if (!freshIds.has(oid)) await contentsOf(oid);
  const missing: string[][] = [];
  for (const { oid } of fresh) missing.push([oid], await contentsOf(oid));
  return missing.flat();
}

export async function pushFrom(
  objects: Objects,
  remote: Remote,
  { branch, commit }: { branch: string; commit: string },
): Promise<void> {
  const ref = `refs/heads/${branch}`;
  const { refs } = await advertisementOf(remote, "git-receive-pack");
  const previous = refs.get(ref);
  if (previous === commit) return;
  if (previous && !await isAncestor(objects, previous, commit)) throw behindRemote(remote.name, branch);
  const tips = [...refs].filter(([name]) => name.startsWith("refs/heads/")).map(([, oid]) => oid);
  const { packfile } = await git.packObjects({
    ...objects.at,
    oids: await missingObjects(objects, commit, tips),
  });
  const command = packet(`${previous ?? NO_COMMIT} ${commit} ${ref}\0report-status side-band-64k`) + FLUSH;
  const { data, said } = await exchange(
    remote,
    "git-receive-pack",
    Buffer.concat([Buffer.from(command), packfile!]),
  );
  const report = await Array.fromAsync(
    packetsOf(ReadableStream.from([data])),
    (line) => line.toString().trimEnd(),
  );
  if (report.includes(`ok ${ref}`)) return;
  const refusal = report.find((line) => line.startsWith(`ng ${ref} `));
  if (!refusal) throw new Error("the remote did not say whether it took the push; fetch to find out");
  throw pushRefused([refusal.slice(`ng ${ref} `.length), ...said.split("\n")]);
}
