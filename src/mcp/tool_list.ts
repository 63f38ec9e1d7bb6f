import type { Tool } from "../../deps/mcp_server.ts";
import { waitAtMost } from "../../lib/async.ts";
import type { Runtime } from "../runtime.ts";
import { toolDefinitions } from "./describe.ts";

/** How long after start-up `tools/list` waits for domains, in case the whole SDK fits in a description. */
const LIST_WAIT_MS = 1_500;

/** Lists the two tools. Its listeners are called when the descriptions that were given out are out of date. */
export class ToolList {
  readonly listeners = new Set<() => void>();
  #listed: string | undefined;
  #announced: string | undefined;

  constructor(readonly runtime: Runtime) {
    runtime.listeners.add(() => {
      if (this.#listed === undefined) return;
      const current = JSON.stringify(toolDefinitions(runtime));
      if (current !== this.#listed && current !== this.#announced) {
        for (const listener of this.listeners) listener();
      }
      this.#announced = current;
    });
  }

  async get(): Promise<Tool[]> {
    const { catalog } = this.runtime;
    const leftMs = (): number => Math.max(catalog.started + LIST_WAIT_MS - Date.now(), 0);
    await waitAtMost(Promise.all(catalog.domains.map(({ shown }) => shown)), leftMs());
    // The read-only hint is never given from the cache, so this waits for each source that could confirm it.
    const mayOnlyRead = catalog.domains.every(({ writable, methods }) =>
      !writable && !methods.some(({ guessed }) => guessed)
    );
    const deciding = mayOnlyRead ? catalog.domains.filter(({ definition }) => definition.mayGuess) : [];
    await waitAtMost(Promise.all(deciding.map(({ loaded }) => loaded)), leftMs());
    const tools = toolDefinitions(this.runtime);
    this.#listed = JSON.stringify(tools);
    return tools;
  }
}
