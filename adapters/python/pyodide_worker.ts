/** The Worker that holds Pyodide. */
import type { HelperReply } from "../../lib/process/helper_reply.ts";
import type { WorkerPort } from "../../lib/process/worker_channel.ts";
import type { PyodideMessage, PyodideSetup } from "./pyodide.ts";
import { bootPyodide } from "./pyodide_boot.ts";

/** `Server` in helper/server.py. */
interface PythonServer {
  answer(line: string): Promise<string>;
  cancel(): void;
}

const KEPT_LINES = 20;
/** These are the last lines that the module printed to stderr as it was loading. They are dropped once it has loaded. */
let printed: string[] | undefined = [];

function keepLine(line: string): void {
  printed &&= [...printed, line].slice(-KEPT_LINES);
}

/** The first request loads the module. If that fails, the log gets what the module printed. */
function withPrinted(line: string): string {
  const lines = printed;
  printed = undefined;
  if (!lines?.length) return line;
  const { error }: HelperReply = JSON.parse(line);
  if (!error) return line;
  const causes = [error.causes, `its stderr ends with: ${lines.join("\n")}`].filter(Boolean).join("; ");
  return JSON.stringify({ error: { ...error, causes } } satisfies HelperReply);
}

async function start(
  { helper, mounts, interrupt }: PyodideSetup,
): Promise<{ server: PythonServer; interrupt: Uint8Array }> {
  const pyodide = await bootPyodide(helper, keepLine);
  for (const [place, root] of Object.entries(mounts)) pyodide.mountNodeFS(place, root);
  pyodide.FS.chdir(Object.keys(mounts)[0]);
  const server = pyodide.globals.get("Server")();
  pyodide.setInterruptBuffer(interrupt);
  return { server, interrupt };
}

const port = self as unknown as WorkerPort<PyodideMessage>;
let started: ReturnType<typeof start>;

port.onmessage = async ({ data }) => {
  if (data !== null && typeof data === "object") {
    started = start(data);
    return;
  }
  const { server, interrupt } = await started;
  if (data !== null) return port.postMessage(withPrinted(await server.answer(data)));
  // Python is not stuck, or this would not be running. An interrupt now would hit its event loop, and end it.
  Atomics.store(interrupt, 1, 1);
  Atomics.store(interrupt, 0, 0);
  server.cancel();
};
