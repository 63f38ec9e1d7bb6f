import { api } from "./support/api.ts";
import { deepEqual, equal, match, notEqual } from "./support/assert.ts";
import { contains, hasFields, omits } from "./support/checks.ts";
import { serve } from "./support/client.ts";
import { projectWith, report } from "./support/project.ts";
import { READWRITE, spec, THINGS, things } from "./support/samples.ts";

const MAIL = `export default [
  { name: "getSettings", description: "Get the settings.", handler: () => "settings" },
  { name: "sendMail", description: "Send a mail.", handler: () => "sent" },
];`;

Deno.test("reads and writes", async (t) => {
  await using server = api();
  const mail = { adapter: "module", source: "mail.mjs" };
  await using cmx = await serve({
    domains: [
      things(server),
      things(server, { name: "read", auth: { scope: "read" } }),
      things(server, { name: "open", auth: READWRITE }),
      things(server, { name: "turned", options: { readOnly: ["createThing"], writes: ["list*"] } }),
      { ...mail, name: "mail" },
      { ...mail, name: "turnedMail", options: { readOnly: ["sendMail"], writes: ["getSettings"] } },
    ],
  }, { "things.json": THINGS, "mail.mjs": MAIL });

  await t.step("a write needs the scope readwrite", async () => {
    contains(await cmx.fails("sdk.api.createThing({ name: 'a' })", "FORBIDDEN"), "readwrite");
    await cmx.fails("sdk.read.createThing({ name: 'a' })", "FORBIDDEN");
    equal(server.requests.length, 0);
    await cmx.value("sdk.open.createThing({ name: 'a' })");
    hasFields(server.requests, [{ method: "POST" }]);
  });

  await t.step("where the source does not say, a plain name does", async () => {
    equal(await cmx.value("sdk.mail.getSettings()"), "settings");
    await cmx.fails("sdk.mail.sendMail()", "FORBIDDEN");
  });

  await t.step("options.readOnly and options.writes overrule both", async () => {
    deepEqual(await cmx.value("sdk.turned.createThing({ name: 'a' })"), { ok: true });
    await cmx.fails("sdk.turned.listThings()", "FORBIDDEN");
    equal(await cmx.value("sdk.turnedMail.sendMail()"), "sent");
    await cmx.fails("sdk.turnedMail.getSettings()", "FORBIDDEN");
  });

  await t.step("a host that has a read-only domain cannot be fetched", async () => {
    await cmx.fails(`await fetch("${server.url}/direct")`, "SECURITY_ERROR");
    equal(server.count("/direct"), 0);
  });
});

Deno.test("what a pattern matches", async (t) => {
  await using server = api();
  const cases = {
    name: [{ include: ["usersList"] }, ["usersList"]],
    spelling: [{ include: ["users/list"] }, ["usersList"]],
    tag: [{ include: ["people"] }, ["usersDrop", "usersList"]],
    path: [{ include: ["/admin/*"] }, ["getStats"]],
    route: [{ exclude: ["DELETE *"] }, ["getStats", "usersList"]],
    wildcardsAndCase: [{ exclude: ["USERS????"] }, ["getStats"]],
    both: [{ include: ["users*"], exclude: ["*Drop"] }, ["usersList"]],
  };
  const domains = Object.entries(cases).map(([name, [options]]) => things(server, { name, options }));
  using project = projectWith({ domains }, {
    "things.json": spec({
      "GET /users": { operationId: "users/list", tags: ["people"] },
      "DELETE /users": { operationId: "users/drop", tags: ["people"] },
      "GET /admin/stats": { operationId: "getStats" },
    }),
  });
  const { methods } = await report(project);
  for (const [name, [, expected]] of Object.entries(cases)) {
    await t.step(name, () => deepEqual(methods(name).sort(), expected));
  }
});

Deno.test("approvals by elicitation", async (t) => {
  await using server = api();
  let [answer, questions] = [undefined, []];
  function onElicit(question) {
    questions.push(question);
    return answer;
  }
  const domains = ["never", "writes", "always"].map((approval) =>
    things(server, { name: approval, approval, auth: READWRITE })
  );
  await using cmx = await serve({ domains }, { "things.json": THINGS }, { onElicit });
  const twoWrites = "for (const name of ['first', 'second']) await sdk.writes.createThing({ name })";

  async function questionsFor(code, given) {
    [answer, questions] = [given, []];
    await cmx.value(code);
    return questions;
  }
  const accept = { action: "accept", content: {} };

  await t.step("never, writes and always", async () => {
    equal((await questionsFor("sdk.never.createThing({ name: 'a' })", accept)).length, 0);
    equal((await questionsFor("sdk.writes.listThings()", accept)).length, 0);
    equal((await questionsFor("sdk.always.listThings()", accept)).length, 1);
  });

  await t.step("accepting allows one call, shown with its arguments", async () => {
    const [first, second] = await questionsFor(twoWrites, accept);
    contains(first.message, "writes.createThing", "first");
    contains(second.message, "second");
    equal(first.requestedSchema.properties.always.type, "boolean");
    deepEqual(JSON.parse(server.last().body), { name: "second" });
  });

  await t.step("always allows the method for that run only", async () => {
    const always = { action: "accept", content: { always: true } };
    equal((await questionsFor(twoWrites, always)).length, 1);
    equal((await questionsFor(twoWrites, always)).length, 1);
  });

  await t.step("declining or cancelling is DECLINED, and nothing is sent", async () => {
    const before = server.requests.length;
    for (const action of ["decline", "cancel"]) {
      answer = { action };
      await cmx.fails(twoWrites, "DECLINED");
    }
    equal(server.requests.length, before);
  });
});

Deno.test("masks", async (t) => {
  const people = [
    { name: "Ann", email: "ann@example.com", home: { Phone_Number: "555-0100" } },
    { name: "Ann again", email: "ann@example.com" },
    { name: "Bo", email: "bo@example.com" },
  ];
  await using server = api(({ method, body }) => method === "GET" ? people : { echo: body });
  await using cmx = await serve({
    domains: [
      things(server, { mask: ["email", "phoneNumber"] }),
      things(server, { name: "crm", auth: READWRITE }),
      things(server, { name: "asks", approval: "always" }),
    ],
  }, { "things.json": THINGS });
  const [ann, annAgain, bo] = await cmx.value("sdk.api.listThings()");

  await t.step("one value has one placeholder, at any depth and in any spelling", () => {
    equal(ann.name, "Ann");
    match(ann.email, /^MASKED_\w+$/);
    match(ann.home.Phone_Number, /^MASKED_\w+$/);
    equal(annAgain.email, ann.email);
    notEqual(bo.email, ann.email);
  });

  await t.step("a placeholder is restored in a later call, and hidden when it comes back", async () => {
    const { echo } = await cmx.value(`sdk.crm.createThing({ name: "To ${ann.email} today" })`);
    deepEqual(JSON.parse(server.last().body), { name: "To ann@example.com today" });
    contains(echo, ann.email);
    omits(echo, "ann@example.com");
  });

  await t.step("an unknown placeholder is not sent", async () => {
    const unknown = ann.email.replace(/(?<=_.*)./g, "0");
    await cmx.fails(`sdk.crm.listThings({ q: "${unknown}" })`, "INVALID_ARGUMENTS");
  });

  await t.step(
    "a client that cannot ask gets DECLINED",
    () => cmx.fails("sdk.asks.listThings()", "DECLINED"),
  );
});
