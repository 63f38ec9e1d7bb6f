import type { splitLines, writeLine } from "../../lib/process/lines.ts";
import type { SupervisorSetup } from "./types.ts";

/**
 * Runs on the child's main thread. That thread runs no script code, so it can relay frames, watch memory and notice
 * the host's death while a script spins. `dropRights` says that the process began with every permission.
 */
export async function supervise(
  split: typeof splitLines,
  write: typeof writeLine,
  dropRights: boolean,
): Promise<never> {
  const POLL_MS = 10;
  let worker: Worker | undefined;
  let maxGrowth = 0;
  let maxLeft = 0;
  let idleBytes = 0;
  let poll: ReturnType<typeof setInterval> | undefined;

  // The heap limit does not cover typed arrays, so resident memory is watched as well.
  function checkMemory(): number {
    const growth = Deno.memoryUsage().rss - idleBytes;
    if (growth <= maxGrowth) return growth;
    write(Deno.stdout, '0 {"type":"memory"}');
    Deno.exit(1);
  }

  function relay({ data }: MessageEvent<string>): void {
    if (data.startsWith('0 {"type":"ready"')) idleBytes ||= Deno.memoryUsage().rss;
    // A leading "!" marks the last frame of a run.
    if (data[0] !== "!") {
      write(Deno.stdout, data);
      return;
    }
    clearInterval(poll);
    poll = undefined;
    // What this run left resident would count against the next one.
    if (checkMemory() > maxLeft) write(Deno.stdout, '0 {"type":"retire"}');
    write(Deno.stdout, data.slice(1));
  }

  function start(setup: SupervisorSetup): Worker {
    maxGrowth = setup.maxGrowthBytes;
    maxLeft = setup.maxLeftBytes;
    const url = URL.createObjectURL(new Blob([setup.worker], { type: "text/javascript" }));
    const deno = { permissions: { net: setup.hosts.length > 0 && setup.hosts } };
    const started = new Worker(url, dropRights ? { type: "module", deno } : { type: "module" });
    started.onmessage = relay;
    if (!dropRights) return started;
    // A Worker that was given permissions keeps them when its parent loses its own.
    for (const name of ["read", "write", "net", "env", "run", "ffi", "sys", "import"] as const) {
      Deno.permissions.revokeSync({ name });
    }
    return started;
  }

  const push = split((line) => {
    if (!worker) {
      worker = start(JSON.parse(line));
      return;
    }
    if (idleBytes) poll ??= setInterval(checkMemory, POLL_MS);
    worker.postMessage(line);
  }, Infinity);

  const buffer = new Uint8Array(65536);
  while (true) {
    const size = await Deno.stdin.read(buffer);
    if (size === null) Deno.exit(0);
    push(buffer.subarray(0, size));
  }
}
