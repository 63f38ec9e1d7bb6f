// The list of observers is not exported, so these tests hold a Runtime of their own.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { CodedError } from "../../../lib/errors.ts";
import { platform } from "../../../platform.ts";
import { loadProject } from "../../../src/config/load.ts";
import { Runtime } from "../../../src/runtime.ts";
import { projectWith, SHOP, WRITABLE_DB } from "../../support/project.ts";

Deno.test("observers", async (t) => {
  using project = projectWith({ domains: [WRITABLE_DB] }, { "shop.db": SHOP });
  const runtime = new Runtime(
    await loadProject(project.path("codemode-x.config.json"), platform.adapters),
    platform,
  );
  await using _closing = { [Symbol.asyncDispose]: () => runtime.close() };

  async function observe(code, first = {}) {
    const events = [];
    const recorder = {
      runBegan: () => events.push("run began"),
      callBegan: (_, call) => events.push(`${call.method} began`),
      callEnded: (_, call) => events.push(`${call.method} ${call.outcome}`),
      runEnded: (_, { outcome }) => events.push(`run ${outcome}`),
    };
    runtime.observers.add(first);
    runtime.observers.add(recorder);
    const reply = await runtime.execute(code);
    runtime.observers.remove(first);
    runtime.observers.remove(recorder);
    return { events, reply };
  }

  await t.step("are told of a run and of each call, in order", async () => {
    const { events } = await observe("await sdk.db.queryUsers(); await sdk.db.queryOrders({ nope: 1 })");
    deepEqual(events, [
      "run began",
      "db.queryUsers began",
      "db.queryUsers ok",
      "db.queryOrders began",
      "db.queryOrders INVALID_ARGUMENTS",
      "run INVALID_ARGUMENTS",
    ]);
  });

  await t.step("are told of a run whose script does not parse", async () => {
    deepEqual((await observe("return (")).events, ["run began", "run SYNTAX_ERROR"]);
  });

  await t.step("are told once of a call that the run's end cut off, before that end", async () => {
    const { events } = await observe("sdk.db.queryUsers(); throw new Error('stop')");
    equal(events.length, 4);
    match(events[2], /^db\.queryUsers (?!began)/);
    equal(events[3], "run RUNTIME_ERROR");
  });

  await t.step("can refuse a run before it sends anything", async () => {
    const refuser = {
      runBegan() {
        throw new CodedError("UNAVAILABLE", "There is nowhere to record this run");
      },
    };
    const { events, reply } = await observe("await sdk.db.insertUsers({ name: 'Refused' })", refuser);
    deepEqual(events, ["run began", "run UNAVAILABLE"]);
    match(reply.text, /nowhere to record/);
    deepEqual(project.sql("shop.db", "SELECT id FROM users WHERE name = 'Refused'"), []);
  });

  await t.step("cannot make a write that succeeded look as if it had failed", async () => {
    const faulty = {
      callEnded() {
        throw new Error("This failure is part of the test");
      },
    };
    const { events, reply } = await observe("await sdk.db.insertUsers({ name: 'Kept' })", faulty);
    equal(reply.isError, false);
    deepEqual(events.slice(-2), ["db.insertUsers ok", "run ok"]);
  });
});
