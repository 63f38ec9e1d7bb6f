import { resolve, sep } from "node:path";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { isWithin, realPathOf, statOf } from "../../lib/files/disk.ts";
import { FolderLock } from "../../lib/files/folder_lock.ts";
import { debug } from "../../lib/log/mod.ts";
import type { DomainConfig, Loading, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { checkSizes } from "./argument_sizes.ts";
import type { BackendFactory } from "./backend.ts";
import type { GitOptions } from "./definition.ts";
import { EXCHANGES } from "./methods/exchange.ts";
import type { Args, Method } from "./methods/method.ts";
import { perform } from "./methods/perform.ts";
import { READS } from "./methods/reads.ts";
import { WRITES } from "./methods/writes.ts";
import { ProgramBackend } from "./program/backend.ts";
import { findGit, OLDEST_GIT } from "./program/find.ts";
import { Repository } from "./repository.ts";

/** The fallback is imported by its URL, so that its packages are downloaded only where it is needed. */
async function chooseBackend(root: string, { download }: Loading): Promise<BackendFactory> {
  const program = await findGit(root);
  if (program) return (repository, signal) => new ProgramBackend(program, repository, signal);
  debug?.("git", `There is no git ${OLDEST_GIT} or later on the PATH, so the fallback is used`);
  const fallback = await download<{ createBackend: BackendFactory }>(
    import.meta.resolve("./fallback/mod.ts"),
  );
  return fallback.createBackend;
}

export async function open(
  { source, options = {} }: DomainConfig<GitOptions>,
  { project, access: { writable }, catalog: { warn }, loading }: OpenContext,
): Promise<Source> {
  const path = resolve(project.dir, source as string);
  if (!statOf(resolve(path, ".git")) && !writable) {
    throw new Error(
      `${path} is no git repository; check "source", or let scripts make one with auth: { scope: "readwrite" }`,
    );
  }
  Deno.mkdirSync(path, { recursive: true });
  const root = Deno.realPathSync(path);
  const dotEnv = realPathOf(resolve(project.dir, ".env"));
  const openRepository = (): Repository =>
    new Repository(root, project.limits, [dotEnv, ...project.sealed()]);
  openRepository().checkLayout();
  if (writable && isWithin(root, realPathOf(project.dir))) {
    warn(
      "The repository contains the config, so scripts can replace it, and can read ignored files; give them a clone of their own",
    );
  }
  const createBackend = await chooseBackend(root, loading);
  const lock = new FolderLock(root, "A large repository or download may need a longer executor.timeout.");

  const toTool = (method: Method): Tool => ({
    name: method.name,
    description: method.description,
    input: method.input,
    output: method.output,
    readOnly: READS.includes(method),
    async call(given, context) {
      const args = given as unknown as Args;
      const { signal } = context.deadline;
      checkSizes(args);
      try {
        // The user may have deleted the clone, so that a script can make it again.
        if (!statOf(root)) await Deno.mkdir(root, { recursive: true });
        return await lock.run(async () => {
          const repository = openRepository();
          const call = {
            repository,
            createBackend,
            git: createBackend(repository, signal),
            options,
            context,
          };
          return await perform(method, args, call, { writes: !READS.includes(method), mayRepair: writable });
        }, { signal, ifStalled: context.report.ifStalled });
      } catch (error) {
        if (error instanceof CodedError) throw error;
        throw new Error(messageOf(error).replaceAll(root + sep, ""), { cause: error });
      }
    },
  });
  return {
    tools: [...READS, ...WRITES, ...EXCHANGES].map(toTool),
    close: () => lock.idle(),
  };
}
