import type { Context, Script } from "node:vm";
import type { createInterpreters, Interpreters } from "./interpreters.ts";
import type { Services } from "./services.ts";
import type { Bridge, Job, Realm } from "./types.ts";

/**
 * The child's Worker: gives each script a fresh context, and carries strings in and out of it.
 * Only a child for Python is given `python`.
 */
export async function serveScripts(
  realmSource: string,
  servicesReady: Promise<Services>,
  python?: typeof createInterpreters,
): Promise<void> {
  const port = self as unknown as { postMessage(line: string): void; onmessage(event: MessageEvent): void };
  const early: string[] = [];
  port.onmessage = ({ data }) => early.push(data);
  const [vm, services] = await Promise.all([import("node:vm"), servicesReady]);
  const realmScript = new vm.Script(realmSource, { filename: "sandbox" });
  // A context has its own microtask queue, which runs only at the end of a script.
  const drain = new vm.Script("");
  const tell = (frame: object): void => port.postMessage(`0 ${JSON.stringify(frame)}`);

  interface Slot {
    id: string;
    context: Context;
    realm: Realm;
    timers: Map<number, ReturnType<typeof setTimeout>>;
    /** Services that have not answered yet. */
    waiting: number;
    keys: CryptoKey[];
    /** For Python: the function that runs a script. */
    interpreter?: unknown;
    callFailed?: boolean;
    done?: string;
  }
  const slots = new Map<string, Slot>();
  const libraries = new Map<string, Script>();
  /** Rejections that no script has handled. They are the scripts' own, and are only ever handed back. */
  const unhandled = new Map<unknown, unknown>();
  const interpreters: Interpreters | undefined = python?.(vm, tell);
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
    if (operation !== "later") return services.sync[operation](...args as never[]);
    const answer = services.later[args[1]](args[2] as never, slot.keys);
    slot.waiting++;
    answer.then((reply) => {
      slot.waiting--;
      deliver({ type: "reply", id: args[0], ...reply });
    });
  }

  function prepare(forPython = Boolean(interpreters)): Slot {
    const context = vm.createContext(vm.constants.DONT_CONTEXTIFY, {
      codeGeneration: { strings: false, wasm: forPython },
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
    // This must see WebAssembly before the realm removes it.
    const boot = forPython ? interpreters!.enter(context) : undefined;
    const slot: Slot = {
      id: "",
      context,
      realm: realmScript.runInContext(context)(bridge),
      timers: new Map(),
      waiting: 0,
      keys: [],
    };
    slot.interpreter = boot?.();
    return slot;
  }

  function fail(slot: Slot, code: string, message: string): void {
    slot.done ??= JSON.stringify({ type: "done", error: { code, message }, unanswered: 0 });
  }

  function reportUnhandled(slot: Slot): void {
    for (const reason of [...unhandled.values()].slice(0, 3)) {
      try {
        const text = slot.realm.messageOfCall(reason);
        if (typeof text === "string") {
          port.postMessage(`${slot.id} ${JSON.stringify({ type: "unheeded", text: text.slice(0, 600) })}`);
        }
      } catch {
        // The script has broken its own globals.
      }
    }
  }

  function conclude(slot: Slot): void {
    reportUnhandled(slot);
    if (slot.timers.size || slot.waiting) tell({ type: "retire" });
    port.postMessage(`${slots.size ? "" : "!"}${slot.id} ${slot.done}`);
    if (slots.size) return;
    unhandled.clear();
    spare ??= prepare();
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
    // Whether a rejection was handled is known only on the next turn.
    if (slot.callFailed) setTimeout(() => conclude(slot));
    else conclude(slot);
  }

  function take(forPython: boolean): Slot {
    if (!spare || Boolean(spare.interpreter) !== forPython) return prepare(forPython);
    const slot = spare;
    spare = undefined;
    return slot;
  }

  function start(id: string, text: string): void {
    const job: Job = JSON.parse(text);
    const slot = take(job.language === "python");
    slots.set(slot.id = id, slot);
    enter(slot, () => {
      if (slot.interpreter) return slot.realm.start(slot.interpreter, text);
      for (const [specifier, name] of Object.entries(job.libraries ?? {})) {
        slot.realm.addLibrary(specifier, libraries.get(name)!.runInContext(slot.context));
      }
      let script;
      try {
        script = new vm.Script(job.code, { filename: "script" });
      } catch (error) {
        return fail(slot, "SYNTAX_ERROR", (error as Error).message);
      }
      slot.realm.start(script.runInContext(slot.context), text);
    });
  }

  function becomeReady(): void {
    const names = ["read", "write", "net", "env", "run", "ffi", "sys", "import"] as const;
    const rights = Object.fromEntries(
      names.map((name) => [name, Deno.permissions.querySync({ name }).state]),
    );
    spare = prepare();
    tell({ type: "ready", rights });
  }

  /** A message for the child itself. */
  function setUp(message: { type: string; name: string; source: string }): void {
    if (message.type === "library") {
      libraries.set(message.name, new vm.Script(message.source, { filename: "library" }));
    } else if (message.type === "file") interpreters!.receive(message.name, message.source);
    else {
      // Making the first interpreter takes seconds, so it is copied for all the others.
      interpreters!.load(message.source, () => prepare(true));
      becomeReady();
    }
  }

  function receive(data: string): void {
    const space = data.indexOf(" ");
    const [id, text] = [data.slice(0, space), data.slice(space + 1)];
    const slot = slots.get(id);
    if (id === "0") setUp(JSON.parse(text));
    else if (slot) {
      slot.callFailed ||= /^\{"type":"reply","id":\d+,"error"/.test(text);
      enter(slot, () => slot.realm.receive(text));
    } else if (text.startsWith('{"type":"run"')) start(id, text);
  }

  self.addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    if (unhandled.size < 1_000) unhandled.set(event.promise, event.reason);
  });
  self.addEventListener("rejectionhandled", ({ promise }) => unhandled.delete(promise));
  // These need no permission. A script that got out of its context should not find them lying about.
  for (const name of ["caches", "localStorage", "Worker", "BroadcastChannel"]) {
    Reflect.deleteProperty(self, name);
  }
  if (!interpreters) becomeReady();
  early.forEach(receive);
  port.onmessage = ({ data }) => receive(data);
}
