import { equal, throws } from "../support/assert.ts";
import { withTimeLimit } from "../../lib/time/time_limit.ts";

const late = () => new Error("late");

Deno.test("time spent off the processor does not count against the limit", () => {
  const idle = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700);
  equal(withTimeLimit(idle, 200, late), "timed-out");
});

Deno.test("endless work is refused, and other errors pass through", () => {
  throws(() => withTimeLimit(() => /^(a+)+$/.test(`${"a".repeat(60)}!`), 100, late), /late/);
  throws(() => withTimeLimit(() => JSON.parse("{"), 100, late), SyntaxError);
});
