/**
 * Runs `codemode-x start` for one test after another. Each gets a new runtime, in its own folder and environment. Only the
 * loaded code and the idle sandbox process are kept, because starting those is most of what a short test costs.
 */
import { platform } from "../../../platform.ts";
import { runCli } from "../../../src/cli/mod.ts";
import { print } from "../../../src/cli/terminal.ts";
import { BEGUN, END_OF_INPUT, ENDED } from "./protocol.ts";

const readStdin = Deno.stdin.read.bind(Deno.stdin);

/** The tests are over when stdin really closes. */
async function read(buffer) {
  return await readStdin(buffer) ?? Deno.exit(0);
}

async function readSetup() {
  const buffer = new Uint8Array(65536);
  const decoder = new TextDecoder();
  let line = "";
  while (!line.endsWith("\n")) {
    line += decoder.decode(buffer.subarray(0, await read(buffer)), { stream: true });
  }
  return JSON.parse(line);
}

/** Makes stdin seem to close at the next `END_OF_INPUT`. Nothing follows that byte until we have answered it. */
function reopenStdin() {
  let isClosed = false;
  Deno.stdin.read = async (buffer) => {
    if (isClosed) return null;
    const size = await read(buffer);
    isClosed = buffer[size - 1] === END_OF_INPUT.charCodeAt(0);
    return isClosed ? size - 1 : size;
  };
}

function replaceEnvironment(env) {
  for (const name of Object.keys(Deno.env.toObject())) if (!(name in env)) Deno.env.delete(name);
  for (const [name, value] of Object.entries(env)) Deno.env.set(name, value);
}

let kept;

/** Gives the sandbox of the test before, if that had the same limits. */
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

while (true) {
  const { cwd, env } = await readSetup();
  Deno.chdir(cwd);
  replaceEnvironment(env);
  reopenStdin();
  print(BEGUN);
  await runCli(["start"], { ...platform, createSandbox });
  // The test is about to remove its folder.
  Deno.chdir(import.meta.dirname);
  print(ENDED);
}
