/** The methods that reach a remote. */
import { isUtf8 } from "node:buffer";
import { git } from "../../deps/git.ts";
import { CodedError } from "../../lib/errors.ts";
import { listSome } from "../../lib/text.ts";
import type { CallContext } from "../../src/adapter.ts";
import { objectSchema } from "../../src/schema/shape.ts";
import type { GitOptions } from "./definition.ts";
import { type Args, type Definition, TEXT } from "./reads.ts";
import { Remotes } from "./remotes.ts";
import { branchName, invalid, type Repository, SUBMODULE } from "./repository.ts";
import { switchFiles } from "./worktree.ts";
import { authorOf, forget, initialise, moveHead, POSITION, position, track } from "./writes.ts";

const WHERE = {
  remote: { ...TEXT, default: "origin" },
  url: { ...TEXT, description: "For a remote that is new" },
};

function conflict(paths: string[] = []): CodedError {
  const where = paths.length ? ` in ${listSome(paths, 8)}` : "";
  return new CodedError("UPSTREAM_ERROR", `the branches conflict${where}`, {
    hint: "Nothing was changed. The user must merge them with git itself.",
  });
}

class Exchange {
  readonly #remotes: Remotes;

  constructor(readonly repository: Repository, readonly options: GitOptions) {
    this.#remotes = new Remotes(repository, options.remotes ?? []);
  }

  /** Resolves to the remote's own default branch. */
  async fetch(args: Args, context: CallContext): Promise<string | undefined> {
    const { at } = this.repository;
    const reach = await this.#reach(args, context);
    const before = await this.#fetchedRefs();
    try {
      const { defaultBranch } = await git.fetch({ ...at, ...reach, ref: "HEAD", remoteRef: "HEAD" });
      return defaultBranch?.replace("refs/heads/", "");
    } catch (error) {
      // The library moves these before it has stored the commits.
      this.repository.disk.bytesLeft = Infinity;
      for (const ref of (await this.#fetchedRefs()).keys()) {
        if (!before.has(ref)) await git.deleteRef({ ...at, ref });
      }
      for (const [ref, value] of before) {
        if (value && !ref.endsWith("/HEAD")) await git.writeRef({ ...at, ref, value, force: true });
      }
      throw error;
    }
  }

  async clone(args: Args, context: CallContext): Promise<void> {
    const { repository } = this;
    this.#remotes.allowed(args.url!);
    if (repository.has("HEAD")) throw invalid("the folder is a repository already", "Use pull.");
    await initialise(repository, "main");
    try {
      const usual = await this.fetch(args, context);
      const branch = branchName(args.branch ?? usual ?? "main");
      const commit = await repository.find(`refs/remotes/origin/${branch}`);
      if (!commit && usual) throw invalid(`the remote has no branch "${branch}"`);
      await moveHead(repository, branch);
      await track(repository, branch, "origin");
      if (commit) await this.#advance(branch, commit);
    } catch (error) {
      await forget(repository);
      throw error;
    }
  }

  async pull(args: Args, context: CallContext): Promise<void> {
    const { repository, repository: { at } } = this;
    const { remote = "origin" } = args;
    const ours = await this.#branch();
    await this.fetch(args, context);
    const tracked = await git.getConfig({ ...at, path: `branch.${ours}.merge` });
    const name = branchName(args.branch ?? tracked?.replace("refs/heads/", "") ?? ours);
    const theirs = await repository.find(`refs/remotes/${remote}/${name}`);
    if (!theirs) throw invalid(`the remote has no branch "${name}"`);
    if (!await repository.head()) return await this.#advance(ours, theirs);
    await this.#refuseToGarble(theirs);
    const merging = {
      ours,
      theirs,
      noUpdateBranch: true,
      abortOnConflict: true,
      message: `Merge ${remote}/${name}`,
    };
    const { oid } = await git.merge({ ...at, ...merging, author: await authorOf(repository, this.options) })
      .catch((error) => {
        throw /^Merge/.test(error.code) ? conflict(error.data?.filepaths) : error;
      });
    await this.#advance(ours, oid!);
  }

  async push(args: Args, context: CallContext): Promise<unknown> {
    const { repository } = this;
    const branch = branchName(args.branch ?? await this.#branch());
    const ref = `refs/heads/${branch}`;
    const head = await repository.find(ref);
    if (!head) throw invalid(`there is no branch "${branch}" with a commit`);
    await git.push({ ...repository.at, ...await this.#reach(args, context), ref, remoteRef: ref }).catch(
      (error) => {
        if (error.code !== "PushRejectedError" && error.code !== "NotFoundError") throw error;
        throw new CodedError("UPSTREAM_ERROR", "the remote has commits that this branch lacks", {
          hint: "Nothing was pushed. Pull first; a push is never forced.",
        });
      },
    );
    return { branch, head };
  }

  async #fetchedRefs(): Promise<Map<string, string | undefined>> {
    const refs = new Map<string, string | undefined>();
    for (const name of await git.listRefs({ ...this.repository.at, filepath: "refs/remotes" })) {
      refs.set(`refs/remotes/${name}`, await this.repository.find(`refs/remotes/${name}`));
    }
    return refs;
  }

  /** The library merges every file as UTF-8 text, which would garble any other. */
  async #refuseToGarble(theirs: string): Promise<void> {
    const { repository } = this;
    const oids = [(await repository.head())!, theirs];
    const [base] = await git.findMergeBase({ ...repository.at, oids });
    const [common, own, other] = await Promise.all([base, ...oids].map((oid) => repository.filesOf(oid)));
    for (const path of own.keys()) {
      const versions = [common, own, other].map((files) => files.get(path));
      if (!other.has(path) || new Set(versions.map((blob) => blob?.oid)).size < 3) continue;
      for (const blob of versions.filter((each) => each !== undefined)) {
        const bytes = blob.mode === SUBMODULE ? Uint8Array.of(0) : await repository.blob(blob.oid);
        if (bytes.includes(0) || !isUtf8(bytes)) throw conflict([path]);
      }
    }
  }

  async #branch(): Promise<string> {
    return await this.repository.branch() ??
      Promise.reject(invalid("no branch is checked out", "Use checkout first."));
  }

  async #reach({ remote = "origin", url }: Args, context: CallContext): ReturnType<Remotes["reach"]> {
    const reach = await this.#remotes.reach(remote, context, url);
    if (url) {
      await git.addRemote({ ...this.repository.at, remote: branchName(remote), url: reach.url })
        .catch((error) => {
          if (!(error instanceof git.Errors.AlreadyExistsError)) throw error;
          throw invalid(`the remote "${remote}" has another URL`, "Give another name as remote.");
        });
    }
    return reach;
  }

  async #advance(branch: string, commit: string): Promise<void> {
    await switchFiles(this.repository, commit, await this.repository.head());
    await git.writeRef({ ...this.repository.at, ref: `refs/heads/${branch}`, value: commit, force: true });
  }
}

export function exchanges(repository: Repository, options: GitOptions): Definition[] {
  const exchange = new Exchange(repository, options);
  const thenPosition = (act: Definition["run"]): Definition["run"] => (args, context) =>
    act(args, context).then(() => position(repository));
  return [{
    name: "clone",
    description: "Clone a remote repository into the folder.",
    input: objectSchema({ url: TEXT, branch: TEXT }, ["url"]),
    output: POSITION,
    run: thenPosition((args, context) => exchange.clone(args, context)),
  }, {
    name: "fetch",
    description: "Download a remote's commits, changing no file.",
    input: objectSchema(WHERE),
    output: POSITION,
    run: thenPosition((args, context) => exchange.fetch(args, context)),
  }, {
    name: "pull",
    description:
      "Fetch, and merge into the current branch. It refuses on a conflict, or to discard uncommitted work.",
    input: objectSchema({ ...WHERE, branch: TEXT }),
    output: POSITION,
    run: thenPosition((args, context) => exchange.pull(args, context)),
  }, {
    name: "push",
    description: "Send a branch's commits to a remote. It is never forced.",
    input: objectSchema({ ...WHERE, branch: TEXT }),
    output: POSITION,
    run: (args, context) => exchange.push(args, context),
  }];
}
