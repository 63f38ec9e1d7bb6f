import type { Tool } from "../../deps/mcp_server.ts";
import { within } from "../../lib/async.ts";
import type { Runtime } from "../runtime.ts";
import { toolDefinitions } from "./describe.ts";

/** How long after start-up `tools/list` waits for domains, in case the whole SDK fits in a description. */
const LIST_PATIENCE_MS = 1_500;

/** The two tools. Its listeners hear when the descriptions that were given out are out of date. */
export class ToolList {
  readonly listeners = new Set<() => void>();
  #listed: string | undefined;
  #announced: string | undefined;

  constructor(readonly runtime: Runtime) {
    runtime.listeners.add(() => {
      if (this.#listed === undefined) return;
      const current = JSON.stringify(toolDefinitions(runtime));
      if (current !== this.#listed && current !== this.#announced) {
        this.listeners.forEach((listener) => listener());
      }
      this.#announced = current;
    });
  }

  async get(): Promise<Tool[]> {
    const { catalog } = this.runtime;
    const patienceMs = (): number => Math.max(catalog.started + LIST_PATIENCE_MS - Date.now(), 0);
    await within(Promise.all(catalog.domains.map(({ shown }) => shown)), patienceMs(), () => {});
    // The claim that scripts only read is never made from the cache, so a source that may bear it out is waited for.
    const mayOnlyRead = catalog.domains.every(({ writable, methods }) =>
      !writable && !methods.some(({ guessed }) => guessed)
    );
    const deciding = mayOnlyRead ? catalog.domains.filter(({ definition }) => definition.mayGuess) : [];
    await within(Promise.all(deciding.map(({ loaded }) => loaded)), patienceMs(), () => {});
    const tools = toolDefinitions(this.runtime);
    this.#listed = JSON.stringify(tools);
    return tools;
  }
}
