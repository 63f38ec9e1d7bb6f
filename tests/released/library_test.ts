import { deepEqual, equal, notEqual } from "./support/assert.ts";
import { contains, hasFields } from "./support/checks.ts";
import { errorCode, resultOf } from "./support/client.ts";
import { DENO_CONFIG, DENO_RUN, fixture, folder, run } from "./support/project.ts";
import { PNG } from "./support/samples.ts";

const CONSUMER = fixture("consumer.ts");
const config = (name) => ({ sdkName: "test", domains: [{ name, adapter: "workspace", source: "space" }] });

Deno.test("a program that uses mod.ts type-checks", async () => {
  using project = folder();
  const { code, stderr } = await run(project, [Deno.execPath(), "check", "--config", DENO_CONFIG, CONSUMER]);
  equal(code, 0, stderr);
});

Deno.test("a program that uses mod.ts runs, and ends by itself after close", async (t) => {
  using project = folder({
    "codemode-x.config.json": config("lookedUp"),
    "other.json": config("named"),
    "base/notes/earlier": "",
  });
  const { code, stdout, stderr } = await run(project, [Deno.execPath(), ...DENO_RUN, CONSUMER, PNG]);
  equal(code, 0, stderr);
  const seen = JSON.parse(stdout);

  await t.step("defineConfig and defineTool return their argument", () => {
    deepEqual(seen.identities, [true, true]);
  });

  await t.step("createCodemode takes a path or looks the config up, and rejects without one", () => {
    contains(seen.byPath, "named");
    contains(seen.byLookUp, "lookedUp");
    equal(seen.missing, "rejected");
  });

  await t.step("search and execute give { text, isError, images }", () => {
    hasFields([seen.search, seen.sum], [{ isError: false, images: [] }, { isError: false, images: [] }]);
    contains(seen.search.text, "sdk.files.readFile");
    equal(resultOf(seen.sum.text), 2);
    deepEqual([seen.failure.isError, errorCode(seen.failure.text)], [true, "RUNTIME_ERROR"]);
    hasFields(seen.images, [{ data: PNG, mimeType: "image/png" }]);
  });

  await t.step("approve decides each write, and paths start from dir", () => {
    hasFields(seen.questions[0], { method: "files.writeFile", args: { content: "" }, aborted: false });
    contains(seen.questions[0].message, "files.writeFile", "accept1");
    const asked = seen.questions.map(({ args }) => args.path);
    deepEqual(asked, ["accept1", "accept2", "always1", "decline1", "cancel1"]);
    for (const { text } of [seen.unasked, seen.decline, seen.cancel]) equal(errorCode(text), "DECLINED");
    const written = project.list("base/notes").filter((name) => !name.startsWith("."));
    deepEqual(written, ["accept1", "accept2", "always1", "always2", "earlier"]);
  });

  await t.step("onProgress is called, and signal gives CANCELLED", () => {
    notEqual(seen.cancelled.progress, "");
    equal(errorCode(seen.cancelled.text), "CANCELLED");
  });
});
