import { sleep } from "../../lib/async.ts";
import { Deadline } from "../../lib/time/deadline.ts";
import { Pool } from "../../lib/process/pool.ts";
import { inSlices } from "../../lib/time/slices.ts";
import { equal, ok } from "../support/assert.ts";
import { eventually } from "../support/project.ts";

Deno.test("work in slices lets input in before it ends", async () => {
  let arrived = false;
  Deno.stat(".").then(() => arrived = true);
  equal(
    await inSlices((function* () {
      while (!arrived) yield;
      return "done";
    })()),
    "done",
  );
});

Deno.test("time for which the thread was held does not count against a deadline", async () => {
  const deadline = new Deadline();
  deadline.allow(300, "late");
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
  await sleep(1);
  ok(!deadline.signal.aborted);
  await eventually(() => deadline.signal.aborted, "it passes");
  equal(deadline.signal.reason.message, "late");
});

Deno.test("a pool lets its last member go when idle, and starts another when wanted", async () => {
  const pool = new Pool(2, () => {
    const member = {
      ready: Promise.resolve(),
      exited: Promise.resolve(),
      usable: true,
      kill: () => member.usable = false,
    };
    return member;
  }, 30);
  const first = await pool.take();
  await sleep(80);
  ok(first.usable);
  pool.give(first);
  await eventually(() => !first.usable, "it is let go");
  ok((await pool.take()).usable);
  await pool.close();
});
