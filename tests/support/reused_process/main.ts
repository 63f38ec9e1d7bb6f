/**
 * Runs the command line for one test after another. Each command gets a new runtime, in its own folder and environment.
 * Only the loaded code and the idle sandbox are kept, because starting those is most of what a short test costs.
 */
import { debug } from "../../../lib/log/mod.ts";
import { splitLines } from "../../../lib/process/lines.ts";
import { platform } from "../../../platform.ts";
import { runCli } from "../../../src/cli/mod.ts";
import { print } from "../../../src/cli/terminal.ts";
import { ENDED } from "./protocol.ts";

const messages = Deno.stdin.readable;
/** This is the controller of the running command's stdin. */
let input;
let kept;

function replaceStdin() {
  const readable = new ReadableStream({
    type: "bytes",
    start(controller) {
      input = controller;
    },
  });
  let reader;
  Object.defineProperty(Deno.stdin, "readable", { value: readable, configurable: true });
  Deno.stdin.read = async (buffer) => {
    reader ??= readable.getReader({ mode: "byob" });
    const { value, done } = await reader.read(new Uint8Array(buffer.length));
    buffer.set(value ?? []);
    return done ? null : value.length;
  };
}

function replaceEnvironment(env) {
  for (const name of Object.keys(Deno.env.toObject())) if (!(name in env)) Deno.env.delete(name);
  for (const [name, value] of Object.entries(env)) Deno.env.set(name, value);
}

/** Gives the sandbox of the command before, if that had the same limits. */
function createSandbox(limits) {
  const key = JSON.stringify(limits);
  if (kept?.key !== key) {
    kept?.close();
    const sandbox = platform.createSandbox(limits);
    kept = { key, sandbox, close: sandbox.close.bind(sandbox) };
    sandbox.close = () => Promise.resolve();
  }
  return kept.sandbox;
}

async function run({ args, cwd, env }) {
  Deno.chdir(cwd);
  replaceEnvironment(env);
  replaceStdin();
  const status = await runCli(args, { ...platform, createSandbox });
  // The log cannot be turned off again.
  if (debug) Deno.exit(status);
  input = undefined;
  // The test is about to remove its folder.
  Deno.chdir(import.meta.dirname);
  print(ENDED + status);
  console.error(ENDED + status);
}

function receive(line) {
  const message = JSON.parse(line);
  if (typeof message === "string") return input?.enqueue(new TextEncoder().encode(message));
  if (message) return run(message);
  input?.close();
  input?.byobRequest?.respond(0);
}

const push = splitLines(receive, Infinity);
for await (const chunk of messages) push(chunk);
Deno.exit(0);
