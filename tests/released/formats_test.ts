import { deepEqual, equal, match, notEqual, ok } from "./support/assert.ts";
import { contains, hasFields, omits } from "./support/checks.ts";
import { serve } from "./support/client.ts";
import { fixture } from "./support/project.ts";
import { DB, READWRITE, SHOP } from "./support/samples.ts";

const stored = (name) => Deno.readTextFileSync(fixture(`formats/${name}`));
const parseLines = (text) => text.trim().split("\n").map((line) => JSON.parse(line));

Deno.test("stored formats", async (t) => {
  const earlierAudit = stored("audit_v1.jsonl");
  const crashed = Array.from(
    Deno.readDirSync(fixture("formats/workspace_v1")),
    ({ name }) => [`space/${name}`, stored(`workspace_v1/${name}`)],
  );
  await using cmx = await serve({
    audit: "logs/audit.jsonl",
    domains: [
      DB,
      { name: "lib", adapter: "scripts", source: "saved", auth: READWRITE },
      { name: "files", adapter: "workspace", source: "space" },
    ],
  }, {
    ".env": "API_SECRET=a-secret-value",
    "shop.db": SHOP,
    "logs/audit.jsonl": earlierAudit,
    "saved/add-tax.ts": stored("scripts_v1/add-tax.ts"),
    ...Object.fromEntries(crashed),
  });
  const { project } = cmx;

  await t.step("audit v1: lines of the same shape are appended to an earlier file", async () => {
    await cmx.value("sdk.db.queryUsers()");
    const text = project.read("logs/audit.jsonl");
    ok(text.startsWith(earlierAudit));
    const [earlierCall, earlierRun, call, run] = parseLines(text);
    for (const [line, earlier] of [[call, earlierCall], [run, earlierRun]]) {
      hasFields(line, { ...earlier, time: line.time, run: run.run, ms: line.ms });
      equal(new Date(line.time).toISOString(), line.time);
      ok(line.ms >= 0);
    }
    equal(typeof run.run, "string");
    notEqual(run.run, earlierRun.run);
  });

  await t.step("audit v1: after rotation, a refused write is recorded without data or secrets", async () => {
    Deno.renameSync(project.path("logs/audit.jsonl"), project.path("logs/rotated.jsonl"));
    const code = "const [ann] = await sdk.db.queryUsers(); await sdk.db.insertUsers(ann) // a-secret-value";
    await cmx.fails(code, "FORBIDDEN");
    const text = project.read("logs/audit.jsonl");
    hasFields(parseLines(text), [
      { v: 1, type: "call", method: "db.queryUsers", access: "read", sent: true, outcome: "ok" },
      { v: 1, type: "call", method: "db.insertUsers", access: "write", sent: false, outcome: "FORBIDDEN" },
      {
        v: 1,
        type: "run",
        code: code.replace("a-secret-value", "[REDACTED]"),
        calls: 2,
        outcome: "FORBIDDEN",
      },
    ]);
    omits(text, "ann@example.com");
  });

  await t.step("saved script v1 is read", async () => {
    equal(await cmx.value("sdk.lib.addTax({ price: 100 })"), 125);
    hasFields(await cmx.value("sdk.lib.get({ name: 'add-tax' })"), {
      description: "Add tax to a price */ in any currency.",
      inputSchema: { required: ["price"] },
    });
  });

  await t.step("saved script v1 is written", async () => {
    const header = { description: "Double it.", inputSchema: { type: "object" } };
    await cmx.value(
      `sdk.lib.save(${JSON.stringify({ name: "double", code: "return input.n * 2;", ...header })})`,
    );
    const [, json, code] = /^\/\* codemode-x script v1\n([^]*?)\n\*\/\n([^]*)$/.exec(
      project.read("saved/double.ts"),
    );
    hasFields(JSON.parse(json), header);
    match(code, /^return input\.n \* 2;\n?$/);
  });

  await t.step("workspace journal v1: the renames of a crashed replace are finished", async () => {
    const texts = await cmx.value(
      "Promise.all(['a.txt', 'b.txt'].map((path) => sdk.files.readFile({ path })))",
    );
    deepEqual(texts, ["new", "new"]);
    omits(project.list("space"), ".cmx-journal.json");
  });

  await t.step("if the audit file cannot be opened, nothing runs", async () => {
    Deno.removeSync(project.path("logs/audit.jsonl"));
    Deno.mkdirSync(project.path("logs/audit.jsonl"));
    await cmx.fails("sdk.lib.remove({ name: 'add-tax' })", "UNAVAILABLE");
    contains(project.list("saved"), "add-tax.ts");
  });
});
