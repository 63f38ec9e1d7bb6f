import type { Context } from "node:vm";
import type { Services } from "./services.ts";
import type { Bridge, Job, Realm } from "./types.ts";

/** The child's Worker: gives each script a fresh context, and carries strings in and out of it. */
export async function serveScripts(realmSource: string, services: Services): Promise<void> {
  const vm = await import("node:vm");
  const port = self as unknown as { postMessage(line: string): void; onmessage(event: MessageEvent): void };
  const realmScript = new vm.Script(realmSource, { filename: "sandbox" });
  // A context has its own microtask queue, which runs only at the end of a script.
  const drain = new vm.Script("");

  interface Slot {
    id: string;
    context: Context;
    realm: Realm;
    timers: Map<number, ReturnType<typeof setTimeout>>;
    fetches: number;
    done?: string;
  }
  const slots = new Map<string, Slot>();
  let spare: Slot | undefined;

  function serve(slot: Slot, operation: string, text: string): unknown {
    if (operation === "send") return port.postMessage(`${slot.id} ${text}`);
    if (operation === "done") return void (slot.done = text);
    const args = JSON.parse(text);
    const deliver = (message: unknown): void =>
      enter(slot, () => slot.realm.receive(JSON.stringify(message)));
    if (operation === "setTimer") {
      const fire = (): void => void (slot.timers.delete(args[0]) && deliver({ type: "timer", id: args[0] }));
      return void slot.timers.set(args[0], setTimeout(fire, args[1]));
    }
    if (operation === "clearTimer") {
      clearTimeout(slot.timers.get(args[0]));
      return void slot.timers.delete(args[0]);
    }
    if (operation !== "fetch") return services.sync[operation](...args as never[]);
    slot.fetches++;
    services.fetch(args[1]).then((reply) => {
      slot.fetches--;
      deliver({ type: "reply", id: args[0], ...reply });
    });
  }

  function prepare(): Slot {
    const context = vm.createContext(vm.constants.DONT_CONTEXTIFY, {
      codeGeneration: { strings: false, wasm: false },
      microtaskMode: "afterEvaluate",
    });
    const bridge: Bridge = (operation, text) => {
      if (typeof operation !== "string" || typeof text !== "string" || slot.done !== undefined) return;
      try {
        const value = serve(slot, operation, text);
        return value === undefined ? value : JSON.stringify({ value });
      } catch (error) {
        return JSON.stringify({ error: (error as Error).message });
      }
    };
    const realm = realmScript.runInContext(context)(bridge);
    const slot: Slot = { id: "", context, realm, timers: new Map(), fetches: 0 };
    return slot;
  }

  function fail(slot: Slot, code: string, message: string): void {
    slot.done ??= JSON.stringify({ type: "done", error: { code, message }, unanswered: 0 });
  }

  // A result is sent only once the context has gone quiet, so work queued behind a `return` still meets the deadline.
  function enter(slot: Slot, action: () => void): void {
    if (slots.get(slot.id) !== slot) return;
    try {
      action();
      drain.runInContext(slot.context);
    } catch {
      // What was thrown is the script's, and is not touched.
      fail(
        slot,
        "RUNTIME_ERROR",
        "The script broke its own globals; leave the built-in prototypes as they are",
      );
    }
    if (slot.done === undefined) return;
    slots.delete(slot.id);
    slot.timers.forEach((timer) => clearTimeout(timer));
    if (slot.timers.size || slot.fetches) port.postMessage('0 {"type":"retire"}');
    port.postMessage(`${slots.size ? "" : "!"}${slot.id} ${slot.done}`);
    if (!slots.size) spare ??= prepare();
  }

  function start(id: string, text: string): void {
    const slot = spare ?? prepare();
    spare = undefined;
    slots.set(slot.id = id, slot);
    enter(slot, () => {
      let script;
      try {
        script = new vm.Script((JSON.parse(text) as Job).code, { filename: "script" });
      } catch (error) {
        return fail(slot, "SYNTAX_ERROR", (error as Error).message);
      }
      slot.realm.start(script.runInContext(slot.context), text);
    });
  }

  port.onmessage = ({ data }: MessageEvent<string>) => {
    const space = data.indexOf(" ");
    const [id, text] = [data.slice(0, space), data.slice(space + 1)];
    const slot = slots.get(id);
    if (slot) enter(slot, () => slot.realm.receive(text));
    else if (text.startsWith('{"type":"run"')) start(id, text);
  };
  self.addEventListener("unhandledrejection", (event) => event.preventDefault());

  const names = ["read", "write", "net", "env", "run", "ffi", "sys", "import"] as const;
  const rights = Object.fromEntries(names.map((name) => [name, Deno.permissions.querySync({ name }).state]));
  // These need no permission. A script that got out of its context should not find them lying about.
  for (const name of ["caches", "localStorage", "Worker", "BroadcastChannel"]) {
    Reflect.deleteProperty(self, name);
  }
  spare = prepare();
  port.postMessage(`0 ${JSON.stringify({ type: "ready", rights })}`);
}
