/** Runs git commands in one repository, with nothing that the repository names allowed to run. */
import { Buffer } from "node:buffer";
import { resolve } from "node:path";
import { CodedError } from "../../../lib/errors.ts";
import { realPathOf } from "../../../lib/files/disk.ts";
import { logOutcome } from "../../../lib/log/mod.ts";
import { clip, oneLine } from "../../../lib/text.ts";
import { partialClone, tooLong } from "../errors.ts";
import { decodeName } from "../names.ts";
import type { Repository } from "../repository.ts";
import { type Setting, Settings } from "../settings.ts";
import type { Program } from "./find.ts";
import { asVariables, FIXED_OVERRIDES, type Override, overridesFor } from "./overrides.ts";
import { type Exit, runProcess } from "./process.ts";
import { traceOf } from "./trace.ts";

export interface Options {
  input?: Uint8Array;
  env?: Record<string, string>;
  overrides?: Override[];
  /** The exit codes besides 0 that are an answer, and no failure. */
  allowed?: number[];
  /** Whether it reads only objects and refs. The config has no program for that, so it need not be looked at. */
  objectsOnly?: boolean;
  /** Whether it takes locks. If so, it leaves a trace by which they can be told from those of others. */
  locks?: boolean;
  /** Whether it should finish even if its run ends or the server is killed. It then has no output. */
  finishes?: boolean;
}

export const OBJECTS: Options = { objectsOnly: true };

const MAX_MESSAGE_CHARS = 1_000;
const MISSING_OBJECT = /promisor remote|lazy fetching disabled|: bad file$|unable to read [\da-f]{40}/m;

const FIXED_VARIABLES = {
  LC_ALL: "C",
  // No protocol is allowed, whatever the config says, so a partial clone cannot fetch what it lacks.
  GIT_ALLOW_PROTOCOL: "",
  GIT_NO_LAZY_FETCH: "1",
  GIT_LITERAL_PATHSPECS: "1",
  GIT_OPTIONAL_LOCKS: "0",
  GIT_TERMINAL_PROMPT: "0",
  GIT_PAGER: "cat",
  GIT_EDITOR: ":",
  // Git would otherwise write to a pipe once for each line.
  GIT_FLUSH: "0",
};

export class GitFailure extends Error {
  constructor(command: string, readonly exit: Exit) {
    const said = oneLine(exit.stderr.replace(/^hint:.*$|^(fatal|error): /gm, ""));
    const ending = exit.code === null
      ? "it was killed"
      : `it exited with status ${exit.code} and left no message, as happens when the disk is full`;
    super(`git ${command} failed: ${clip(said, MAX_MESSAGE_CHARS) || ending}`);
  }
}

function failureOf(command: string, exit: Exit): Error {
  const cause = new GitFailure(command, exit);
  return MISSING_OBJECT.test(exit.stderr) ? partialClone(cause) : cause;
}

export class Runner {
  #settings: Promise<Settings> | undefined;

  constructor(readonly program: Program, readonly repository: Repository, readonly signal: AbortSignal) {}

  settings(): Promise<Settings> {
    this.#settings ??= this.#readSettings();
    return this.#settings;
  }

  /** Call this when the config or the branch has changed, because `includeIf` can depend on either. */
  forgetSettings(): void {
    this.#settings = undefined;
  }

  /** Gives a runner whose commands also stop when this signal aborts. */
  until(signal: AbortSignal): Runner {
    const runner = new Runner(this.program, this.repository, AbortSignal.any([this.signal, signal]));
    runner.#settings = this.#settings;
    return runner;
  }

  /** Runs a command, and drops any output that `onOutput` does not take. */
  async run(
    args: string[],
    options: Options = {},
    onOutput: (chunk: Buffer) => void = () => {},
  ): Promise<Exit> {
    const { program, repository, signal } = this;
    const { input, objectsOnly, locks, finishes, allowed = [], overrides = [] } = options;
    const disarmed = objectsOnly ? [] : overridesFor(await this.settings());
    const env = {
      ...program.env,
      ...FIXED_VARIABLES,
      // Naming both keeps git from looking for a repository in the folders above.
      GIT_DIR: repository.gitDir,
      GIT_WORK_TREE: repository.dir,
      GIT_TRACE2_EVENT: locks || finishes ? traceOf(repository) : "0",
      ...asVariables([...FIXED_OVERRIDES, ...disarmed, ...overrides]),
      ...options.env,
    };
    const filesIn = finishes ? repository.scratch : undefined;
    const launch = { path: program.path, args, cwd: repository.dir, env, input, onOutput, signal, filesIn };
    // The arguments come from a script, and so are not logged.
    const exit = await logOutcome(
      "git",
      () => `git ${args[0]} in ${repository.dir}`,
      () => runProcess(launch),
      ({ code }) => code === null ? "killed" : `status ${code}`,
    );
    if (exit.code !== 0 && !allowed.includes(exit.code!)) throw failureOf(args[0], exit);
    return exit;
  }

  /** Gives the whole output, and stops the command once that is too long to be a result. */
  async bytes(args: string[], options: Options = {}, ifTooLong?: () => Error): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    await this.run(args, options, (chunk) => {
      size += chunk.length;
      if (size > this.repository.limits.maxMessageBytes) {
        throw ifTooLong?.() ?? tooLong(`the output of git ${args[0]}`, "Ask for less at a time.");
      }
      chunks.push(chunk);
    });
    return Buffer.concat(chunks);
  }

  /** Gives output that is one id or one name. It is empty if there is none. */
  async line(args: string[], options: Options = {}): Promise<string> {
    return decodeName(await this.bytes(args, options)).replace(/\n$/, "");
  }

  /** Calls `visit` as each record arrives. A record has `size` fields, each of which ends with a NUL. */
  async records(
    args: string[],
    { size = 1, ...options }: Options & { size?: number },
    visit: (fields: string[]) => void,
  ): Promise<Exit> {
    let fields: string[] = [];
    let pending: Buffer[] = [];
    let pendingBytes = 0;
    return await this.run(args, options, (chunk) => {
      let start = 0;
      for (let end = chunk.indexOf(0); end >= 0; end = chunk.indexOf(0, start)) {
        const last = chunk.subarray(start, end);
        fields.push(decodeName(pendingBytes ? Buffer.concat([...pending, last]) : last));
        pending = [];
        pendingBytes = 0;
        start = end + 1;
        if (fields.length < size) continue;
        visit(fields);
        fields = [];
      }
      pending.push(chunk.subarray(start));
      pendingBytes += chunk.length - start;
      if (pendingBytes > this.repository.limits.maxMessageBytes) {
        throw tooLong(
          `an entry in the output of git ${args[0]}`,
          "The user must look at it with git itself.",
        );
      }
    });
  }

  async #readSettings(): Promise<Settings> {
    const { repository } = this;
    const entries: Setting[] = [];
    const args = ["config", "--list", "--includes", "--show-origin", "-z"];
    await this.records(args, { objectsOnly: true, size: 2 }, ([origin, entry]) => {
      if (!origin.startsWith("file:")) return;
      // A key without a value means true.
      const [, key, value = "true"] = /^([^\n]*)(?:\n(.*))?$/s.exec(entry)!;
      entries.push({ key, value });
      repository.checkCount(entries.length, "settings");
    });
    const settings = new Settings(entries);
    const workTree = realPathOf(resolve(repository.gitDir, settings.get("core.worktree") ?? ".."));
    if (!settings.flag("core.bare") && workTree === repository.dir) return settings;
    // Every tracked file would count as deleted.
    throw new CodedError(
      "FORBIDDEN",
      "git's config says that this folder is not the repository's working tree",
      {
        hint: "The user must unset core.worktree and core.bare, or give another clone.",
      },
    );
  }
}
