import { resolve, sep } from "node:path";
import { git } from "../../deps/git.ts";
import { Semaphore } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { isWithin, realPathOf, statOf } from "../../lib/files/disk.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import type { GitOptions } from "./definition.ts";
import { exchanges } from "./exchange.ts";
import { type Args, type Definition, reads } from "./reads.ts";
import { Repository } from "./repository.ts";
import { writes } from "./writes.ts";

/** What the user's own git leaves in `.git` while it is in the middle of something. */
const UNFINISHED = [
  "index.lock",
  "MERGE_HEAD",
  "CHERRY_PICK_HEAD",
  "REVERT_HEAD",
  "rebase-merge",
  "rebase-apply",
];

/** The library tells of files in conflict only by refusing to commit. */
function hasConflicts({ at }: Repository): Promise<boolean> {
  return git.commit({ ...at, message: "?", author: { name: "?", email: "" }, dryRun: true }).then(
    () => false,
    ({ code }) => code === "UnmergedPathsError",
  );
}

async function checkState(repository: Repository, name: string, readOnly: boolean): Promise<void> {
  if (!repository.has("HEAD") && name !== "init" && name !== "clone") {
    throw new CodedError("UPSTREAM_ERROR", "the folder is no repository yet", {
      hint: "Call init() or clone({ url }).",
    });
  }
  if (readOnly || !repository.has("HEAD")) return;
  const sign = UNFINISHED.find((each) => repository.has(each)) ??
    (await hasConflicts(repository) && "index has conflicts");
  if (sign) {
    throw new CodedError("UNAVAILABLE", `git is in the middle of something there (.git/${sign})`, {
      hint: "The user must finish that first.",
    });
  }
}

export function open(
  { source, options = {} }: DomainConfig<GitOptions>,
  { project: { dir, limits, sealed }, access: { writable }, catalog: { warn } }: OpenContext,
): Source {
  const path = resolve(dir, source as string);
  const inside = statOf(resolve(path, ".git"));
  if (inside?.isFile) {
    throw new Error(`${path} is a linked worktree or a submodule; give the main repository's folder`);
  }
  if (!inside && !writable) {
    throw new Error(
      `${path} is no git repository; check "source", or let scripts make one with auth: { scope: "readwrite" }`,
    );
  }
  Deno.mkdirSync(path, { recursive: true });
  const [root, dotEnv] = [Deno.realPathSync(path), realPathOf(resolve(dir, ".env"))];
  if (writable && isWithin(root, realPathOf(dir))) {
    warn(
      "The repository contains the config, so scripts can replace it, and can read ignored files; give them a clone of their own",
    );
  }
  const closed = (): string[] =>
    [dotEnv, ...sealed()].filter((each) => isWithin(root, each) && each !== root);
  const repository = new Repository(root, limits, closed());
  const { disk } = repository;
  const turn = new Semaphore(1);

  const toTool = (readOnly: boolean) => ({ run, ...tool }: Definition): Tool => ({
    ...tool,
    readOnly,
    call: (args, context) =>
      turn.run(async () => {
        await checkState(repository, tool.name, readOnly);
        disk.bytesLeft = limits.maxWorkspaceBytes;
        disk.refusal = undefined;
        repository.closed = closed();
        try {
          return await run(args as unknown as Args, context);
        } catch (error) {
          if (disk.refusal || error instanceof CodedError) throw disk.refusal ?? error;
          throw new Error(messageOf(error).replaceAll(repository.dir + sep, ""), { cause: error });
        } finally {
          repository.at = { ...repository.at, cache: {} };
        }
      }, context.deadline.signal),
  });
  return {
    tools: [
      ...reads(repository).map(toTool(true)),
      ...[...writes(repository, options), ...exchanges(repository, options)].map(toTool(false)),
    ],
    close: () => turn.run(() => Promise.resolve()),
  };
}
