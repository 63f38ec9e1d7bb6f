import { settled } from "../../lib/async.ts";
import { inSlices } from "../../lib/time/slices.ts";
import type { Tool } from "../adapter.ts";
import { MethodList, type Rules } from "./method_list.ts";

/** A domain's current methods. Making a list takes several turns of the event loop, and the old one serves meanwhile. */
export class LiveMethods {
  current = new MethodList();
  #lastUpdate: Promise<void> | undefined;

  /** Updates take effect in the order in which they were asked for. `onReplaced` runs in the same turn as this one does. */
  replace(tools: Tool[], rules: Rules, onReplaced: () => void): Promise<void> {
    this.#lastUpdate = settled(this.#lastUpdate).then(async () => {
      this.current = await inSlices(MethodList.of(tools, rules, this.current));
      onReplaced();
    });
    return this.#lastUpdate;
  }
}
