// A bug of ours is told apart from a fault of the script or of the source.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { asCoded, CodedError, describeError } from "../../../lib/errors.ts";
import { serve } from "../../support/client.ts";
import { hasNone, logged } from "./support.ts";

/** A tool runs in the server's process, so it can take away something that the server's own code is about to use. */
const TOOLS = `
  import { Buffer } from "node:buffer";
  const tool = (name, handler) => ({ name, description: name, inputSchema: { type: "object" }, handler });
  function breakOnce() {
    const { byteLength } = Buffer;
    Buffer.byteLength = undefined;
    setTimeout(() => Object.assign(Buffer, { byteLength }));
    return 1;
  }
  export default [
    { ...tool("getBroken", breakOnce), readOnly: true },
    { ...tool("saveBroken", breakOnce), readOnly: false },
    { ...tool("getNull", () => null.field), readOnly: true },
    { ...tool("getOne", () => 1), readOnly: true },
  ];`;

Deno.test("INTERNAL_ERROR", async (t) => {
  const domains = [{ name: "my", adapter: "module", source: "tools.js", auth: { scope: "readwrite" } }];
  await using cmx = await serve({ domains }, { "tools.js": TOOLS });

  await t.step("is a bug's code, and its stack goes to stderr with the log off", async () => {
    const error = await cmx.fails("sdk.my.getBroken()", "INTERNAL_ERROR", /bug in codemode-x/);
    hasNone(error, "perform.ts");
    await logged(
      cmx,
      /INTERNAL_ERROR while calling my\.getBroken[^]*TypeError[^]*src\/execute\/perform\.ts:\d+/,
    );
    equal(await cmx.value("sdk.my.getOne()"), 1);
  });

  await t.step("says that a write may have taken effect", async () => {
    await cmx.fails("sdk.my.saveBroken()", "INTERNAL_ERROR", /may or may not have taken effect/);
  });

  await t.step("can be caught by a script, which never sees the cause", async () => {
    const seen = await cmx.value("sdk.my.getBroken().catch((e) => [e.code, e.cause === undefined])");
    deepEqual(seen, ["INTERNAL_ERROR", true]);
  });

  await t.step("is not what a user's own tool throws", async () => {
    await cmx.fails("sdk.my.getNull()", "UPSTREAM_ERROR", /Cannot read properties of null/);
  });

  await t.step("is not what a script throws", async () => {
    await cmx.fails("null.field", "RUNTIME_ERROR", /TypeError/);
  });
});

Deno.test("an error keeps its cause when it is given a code or more details", () => {
  const cause = new Error("the pipe broke", { cause: new Error("EPIPE") });
  const coded = asCoded(cause, "UPSTREAM_ERROR").with({ retryable: true });
  ok(coded instanceof CodedError && coded.cause === cause);
  deepEqual(coded.details, { retryable: true });
  match(describeError(coded), /^the pipe broke; caused by: EPIPE$/);
});
