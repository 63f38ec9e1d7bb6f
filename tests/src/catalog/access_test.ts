import { guessAccess } from "../../../src/catalog/guess.ts";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, openapi, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { cli, NO_PYTHON, READWRITE } from "../../support/project.ts";

const DANGEROUS = ["reboot", "format_disk", "run_command", "empty_trash", "rmtree", "chmod"];
const guess = (name, description = "") => guessAccess({ name, description });
const unlike = (names, expected) => names.filter((name) => guess(name) !== expected);

Deno.test("reads and writes are guessed from whole words", () => {
  const writes = [
    "sendMail",
    "processPayment",
    "slack_post_message",
    "getOrCreateUser",
    "DELETE_ALL",
    "runMigration",
    "emailCustomer",
    "shut_down",
    "email_summary",
    "sendmail",
    "redeliver_webhook",
    "fetch_and_store",
    "share_list",
    "run",
    "bash",
    "check_out_book",
    "generate_api_key",
  ];
  deepEqual(unlike([...DANGEROUS, ...writes], "write"), []);
  deepEqual(
    unlike([
      "getSettings",
      "runReport",
      "getPost",
      "list_updates",
      "checkRefund",
      "issues_list",
      "issueGetComment",
      "get_terms_and_conditions",
    ], "read"),
    [],
  );
  deepEqual(
    unlike([
      "address",
      "userEmail",
      "median",
      "format_date",
      "token_ttl",
      "sender",
      "order_status",
      "power",
      "clean_text",
      "resolve-library-id",
    ], "unknown"),
    [],
  );
});

Deno.test("the description decides where the name does not, and can overrule a name that reads", () => {
  equal(guess("tidy", "Permanently deletes old files."), "write");
  equal(guess("tidy", "Use this tool to remove old files"), "write");
  equal(guess("gc", "Frees space. This cannot be undone."), "write");
  equal(guess("median", "Returns the middle value, without deleting anything."), "read");
  equal(guess("median", "The median of a list."), "unknown");
  equal(guess("get_next_job", "Removes the next job from the queue and returns it."), "write");
  equal(guess("tag_list", "List tags."), "read");
  equal(guess("record_payment", "Returns the new id."), "write");
  equal(guess("delete_user", "Returns the deleted user."), "write");
});

const python = (options) => ({ name: "py", adapter: "python", source: "tools.py", options });
const TOOLS = {
  "tools.py": [...DANGEROUS, "median", "get_mean"].map((name) => `def ${name}(): return "ran"`).join("\n"),
};
const hintOf = async (cmx) => (await cmx.client.listTools()).tools[1].annotations.readOnlyHint;

Deno.test(
  "a read-only domain runs no dangerous name, and under strict no unknown one",
  { ignore: NO_PYTHON },
  async () => {
    await using loose = await serve({ domains: [python()] }, TOOLS);
    for (const name of DANGEROUS) {
      await loose.fails(
        `sdk.py.${name}()`,
        "FORBIDDEN",
        /is a guess.*readOnly: \[/,
      );
    }
    equal(await loose.value("sdk.py.median()"), "ran");
    equal(await hintOf(loose), false);
    match((await cli(["test", loose.project.dir])).stdout, /median \(guessed read\) with no evidence/);

    await using strict = await serve({ strict: true, domains: [python()] }, TOOLS);
    await strict.fails("sdk.py.median()", "FORBIDDEN", /strict; options: \{ readOnly: \["median"\] \}/);
    equal(await strict.value("sdk.py.getMean()"), "ran");

    await using stated = await serve({
      strict: true,
      domains: [python({ readOnly: ["median", "get*"], writes: DANGEROUS })],
    }, TOOLS);
    equal(await stated.value("sdk.py.median()"), "ran");
    equal(await hintOf(stated), true);
  },
);

Deno.test("options.approve asks about the methods that it names, and closes fetch", async () => {
  await using server = api();
  const files = {
    "api.json": spec({ "/search": { post: {} }, "/a": { get: {}, delete: {} }, "/secrets": { get: {} } }),
  };
  const asked = [];
  const onElicit = ({ message }) => (asked.push(message), { action: "decline" });
  const domains = [
    openapi(server.url, { auth: READWRITE, options: { approve: ["DELETE *", "getSecrets"] } }),
  ];
  await using cmx = await serve({ domains }, files, { onElicit });
  await cmx.value("[await sdk.api.getA(), await sdk.api.createSearch()]");
  await cmx.fails("sdk.api.deleteA()", "DECLINED");
  await cmx.fails("sdk.api.getSecrets()", "DECLINED");
  await cmx.fails(`fetch("${server.url}/secrets")`, "SECURITY_ERROR");
  deepEqual(server.requests.map(({ path }) => path), ["/a", "/search"]);
  ok(asked.length === 2 && /this write/.test(asked[0]) && /this read/.test(asked[1]));

  await using closed = await serve({ domains: [openapi(server.url)] }, files);
  await closed.fails(
    "sdk.api.createSearch()",
    "FORBIDDEN",
    /readwrite.*options: \{ readOnly: \["createSearch"\] \}/,
  );
});
