import { describeError } from "../../lib/errors.ts";
import { decodeText, readText } from "../../lib/files/text_file.ts";
import { messageOrInternal, reportUncaught } from "../../lib/log/internal_error.ts";
import { debug, startLogging, startLoggingIfEnvironmentAsks } from "../../lib/log/mod.ts";
import { loadProject } from "../config/load.ts";
import type { Reply } from "../run/reply.ts";
import { type Platform, Runtime } from "../runtime.ts";
import { VERSION } from "../version.ts";
import { helpText, integerFlag, type Invocation, parseInvocation, UsageError } from "./arguments.ts";
import { onStopSignal } from "./signals.ts";
import { checkStartFlags, start } from "./start.ts";
import { claimStdout, loadWithProgress, print } from "./terminal.ts";
import type * as adding from "./init/add.ts";
import type * as setUp from "./init/mod.ts";
import type * as inspecting from "./inspect.ts";
import type * as login from "./login.ts";
import type * as scheduling from "./schedule.ts";

/** Runs against the loaded project, and gives the exit status. */
type Action = (runtime: Runtime, onGreeted: () => void) => Promise<number>;

function show({ text, isError }: Pick<Reply, "text" | "isError">): number {
  print(text);
  return Number(isError);
}

async function scriptOf({ operands: [code], flags: { file } }: Invocation): Promise<string> {
  if ((code === undefined) === (file === undefined)) {
    throw new UsageError("Give the script once: as an argument, as - for stdin, or with --file");
  }
  if (file !== undefined) return readText(file);
  return code === "-" ? decodeText(await new Response(Deno.stdin.readable).bytes(), "stdin") : code;
}

/** Checks the arguments, which needs no config, and returns the rest of the work. */
async function plan(invocation: Invocation, { adapters }: Platform): Promise<Action> {
  const { command = "start", operands, flags } = invocation;
  if (command === "start") {
    checkStartFlags(flags);
    return (runtime, onGreeted) => start(runtime, flags, { adapters, onGreeted });
  }
  if (command === "schedule") {
    if (flags.list && flags.run !== undefined) throw new UsageError("Give --list or --run, not both");
    const { schedule }: typeof scheduling = await import(import.meta.resolve("./schedule.ts"));
    return (runtime) => schedule(runtime, flags);
  }
  // Calling `Deno.exit` ends the child processes too, which the signal's default action would not.
  onStopSignal(Deno.exit);
  if (command === "exec") {
    const code = await scriptOf(invocation);
    const { terminalPerson } = await import("./questions.ts");
    const language = flags.language ?? (flags.file?.endsWith(".py") ? "python" : undefined);
    return async (runtime) => show(await runtime.execute(code, { ...terminalPerson(), language }));
  }
  const limit = integerFlag("limit", flags.limit, { min: 1, max: 1000 });
  return async (runtime) => {
    await loadWithProgress(runtime.catalog);
    // Saved scripts can be checked only now.
    const loaded = runtime.catalog.domains.filter(({ source }) => source);
    await Promise.all(loaded.map((domain) => domain.refresh()));
    if (command === "search") {
      return show(await runtime.search({ query: operands.join(" "), domain: flags.domain, limit }));
    }
    if (command === "test") {
      const { examine } = await import("./doctor.ts");
      const { text, healthy } = await examine(runtime, flags);
      return show({ text, isError: !healthy });
    }
    return await printTypes(runtime);
  };
}

async function printTypes({ catalog: { domains }, secrets }: Runtime): Promise<number> {
  const failed = domains.filter(({ error }) => error);
  for (const { name, error } of failed) console.error(secrets.redactText(`Cannot load "${name}": ${error}`));
  const { declarations } = await import("../catalog/declarations.ts");
  return show({ text: secrets.redactText(declarations(domains)), isError: failed.length > 0 });
}

async function run(args: string[], platform: Platform): Promise<number> {
  const invocation = parseInvocation(args);
  const { command, operands, flags } = invocation;
  if (flags.verbose) startLogging();
  else startLoggingIfEnvironmentAsks();
  debug?.(
    "server",
    `codemode-x ${VERSION} on Deno ${Deno.version.deno} (${Deno.build.target}): ${command ?? "start"}`,
  );
  if (flags.help || flags.version) {
    return show({ text: flags.help ? helpText(command) : VERSION, isError: false });
  }
  // These are imported by URL, so that a server neither downloads their packages nor looks at their files.
  if (command === "init") {
    const { init }: typeof setUp = await import(import.meta.resolve("./init/mod.ts"));
    return await init(flags, platform);
  }
  if (command === "add") {
    const { add }: typeof adding = await import(import.meta.resolve("./init/add.ts"));
    return await add(invocation, platform);
  }

  claimStdout();
  if (command === "hook") {
    const { hook } = await import("./hook.ts");
    return await hook(flags.config, platform.adapters);
  }
  if (command === "login" || command === "logout") {
    // This is imported by URL, so that its packages are downloaded only by those who sign in.
    const { runLogin }: typeof login = await import(import.meta.resolve("./login.ts"));
    return await runLogin(invocation, await loadProject(flags.config, platform.adapters), platform);
  }
  // A tool module's stray timer or promise must not take the server down.
  for (const type of ["unhandledrejection", "error"]) {
    globalThis.addEventListener(type, (event) => {
      event.preventDefault();
      const error = (event as PromiseRejectionEvent).reason ?? (event as ErrorEvent).error;
      reportUncaught(error, "working in the background");
    });
  }
  if (command === "inspect") {
    const { inspect }: typeof inspecting = await import(import.meta.resolve("./inspect.ts"));
    return await inspect(flags, platform);
  }
  const action = await plan(invocation, platform);
  const configPath = flags.config ?? (command === "start" || command === "test" ? operands[0] : undefined);
  const project = await loadProject(configPath, platform.adapters, { recordImports: flags.watch });
  const greeted = Promise.withResolvers<void>();
  if ((command ?? "start") !== "start" || flags.http) greeted.resolve();
  const runtime = new Runtime(project, platform, { afresh: command === "test", greeted: greeted.promise });
  try {
    return await action(runtime, greeted.resolve);
  } finally {
    await runtime.close();
  }
}

/** Runs the command line, and gives its exit status. */
export async function runCli(args: string[], platform: Platform): Promise<number> {
  try {
    const status = await run(args, platform);
    debug?.("server", `Exiting with status ${status}`);
    return status;
  } catch (error) {
    if (error instanceof UsageError) {
      console.error(`${error.message}\nSee "codemode-x --help".`);
      return 2;
    }
    debug?.("server", `The command failed: ${describeError(error)}`);
    console.error(messageOrInternal(error, "running the command"));
    return 1;
  }
}
