/** The `inspect` command opens the inspector of a running server, or loads the project and serves one. */
import { once } from "node:events";
import { findConfig, loadProject } from "../config/load.ts";
import { serveInspector } from "../inspector/mod.ts";
import { runningServers } from "../inspector/registry.ts";
import { type Platform, Runtime } from "../runtime.ts";
import { type Flags, portFlag } from "./arguments.ts";
import { stopRequest } from "./signals.ts";
import { openBrowser, print } from "./terminal.ts";

export async function inspect(flags: Flags, platform: Platform): Promise<number> {
  const port = portFlag(flags);
  const show = (url: string): void => {
    if (!flags["no-browser"]) openBrowser(url);
  };
  const servers = await runningServers(findConfig(flags.config));
  if (servers.length) {
    for (const { url, command, pid, startedAt } of servers) {
      const since = new Date(startedAt).toLocaleTimeString();
      print(`The inspector of "${command}" (process ${pid}, since ${since}):\n  ${url}`);
    }
    if (port) print("A running server has its own port, so --port was not used.");
    show(servers[0].url);
    return 0;
  }
  const runtime = new Runtime(await loadProject(flags.config, platform.adapters), platform);
  try {
    await using inspector = await serveInspector(runtime, { command: "inspect", port });
    const stopping = stopRequest();
    runtime.workAhead();
    print(`The inspector:\n  ${inspector.url}`);
    print(
      "No server with inspector: true is running, so this one shows only what you run in it. Ctrl-C stops it.",
    );
    show(inspector.url);
    await once(stopping, "abort");
    return 0;
  } finally {
    await runtime.close();
  }
}
