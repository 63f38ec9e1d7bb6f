// Protocol 2026-07-28, in which a run is parked while its client asks the person.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { listen } from "../../support/http_server.ts";
import { ACCEPT, connectModern, post, round } from "../../support/modern.ts";
import { beforeEachStep, eventually, projectWith, WRITABLE_DB } from "../../support/project.ts";

const TABLES = "abcdefghijklmno".split("");
const FILES = { "shop.db": { sql: TABLES.map((name) => `CREATE TABLE ${name} (n INTEGER);`).join("") } };
const guarded = (rest) => projectWith({ domains: [{ ...WRITABLE_DB, approval: "writes" }], ...rest }, FILES);
const insert = (n) => `await sdk.db.insertA({ n: ${n} });`;

/** The rows written since the last look. */
function written(project) {
  const rows = project.sql(
    "shop.db",
    `SELECT n FROM (${TABLES.map((name) => `SELECT n FROM ${name}`).join(" UNION ALL ")}) ORDER BY n`,
  );
  project.sql("shop.db", TABLES.map((name) => `DELETE FROM ${name};`).join(""));
  return rows.map(({ n }) => n);
}

for (const transport of ["stdio", "HTTP"]) {
  Deno.test(`a 2026 client on ${transport}`, async (t) => {
    using project = guarded();
    await using server = transport === "HTTP" ? await listen(project) : undefined;
    const asked = [];
    let reply = () => ACCEPT;
    const onElicit = (question) => asked.push(question.message) && reply(question);
    await using cmx = await connectModern(server?.mcp ?? project, { onElicit });
    const fifteen = TABLES.map((_, n) => n);
    beforeEachStep(t, () => {
      asked.length = 0;
      reply = () => ACCEPT;
    });

    await t.step("lists, searches, executes and gets progress", async () => {
      deepEqual((await cmx.client.listTools()).tools.map(({ name }) => name), ["cmx_search", "cmx_execute"]);
      match(await cmx.search("insertA"), /insertA/);
      const progress = [];
      const { text } = await cmx.execute("await new Promise((resolve) => setTimeout(resolve, 1200)); 1 + 1", {
        onprogress: (note) => progress.push(note),
      });
      match(text, /\n2\n/);
      ok(progress.length);
    });

    await t.step("a write happens once if accepted, and not at all if declined", async () => {
      await cmx.value(insert(1));
      match(asked[0], /Allow this write\? sdk\.db\.insertA[^]*"n": 1/);
      reply = () => ({ action: "decline" });
      await cmx.fails(insert(2), "DECLINED", /declined/);
      deepEqual(written(project), [1]);
    });

    await t.step("writes that wait together are answered one by one", async () => {
      reply = ({ message }) => message.includes('"n": 2') ? { action: "decline" } : ACCEPT;
      await cmx.value("await Promise.allSettled([1, 2, 3].map((n) => sdk.db.insertA({ n })))");
      deepEqual(written(project), [1, 3]);
    });

    await t.step("15 writes in a row finish, and the question says what it allows", async () => {
      await cmx.value(fifteen.map(insert).join(""));
      deepEqual(written(project), fifteen);
      deepEqual(asked.map((text) => text.includes("every later call of db.insertA")), [
        ...Array(8).fill(false),
        true,
      ]);
    });

    await t.step("15 writes of different methods finish", async () => {
      await cmx.value(
        TABLES.map((name, n) => `await sdk.db.insert${name.toUpperCase()}({ n: ${n} });`).join(""),
      );
      deepEqual(written(project), fifteen);
      match(asked.at(-1), /EVERY later call, of any method/);
    });

    await t.step("a client that cannot ask is declined", async () => {
      await using mute = await connectModern(server?.mcp ?? project);
      await mute.fails(insert(1), "DECLINED", /cannot ask/);
      deepEqual(written(project), []);
    });
  });
}

Deno.test("parked runs", async (t) => {
  using project = guarded({ executor: { maxConcurrentRuns: 1, maxParkedRuns: 3 } });
  await using server = await listen(project);
  const start = (code) => round(server.mcp, code);

  await t.step("questions that wait together go in one round", async () => {
    const first = await start(
      "await Promise.all(Array.from({ length: 15 }, (_, n) => sdk.db.insertA({ n })))",
    );
    equal(first.questions.length, 15);
    match((await first.answer()).text, /15 API calls/);
    equal(written(project).length, 15);
  });

  await t.step("an answer that is repeated, at once or later, writes nothing more", async () => {
    const first = await start(insert(1) + insert(2));
    const [second, again] = await Promise.all([first.answer(), first.answer()]);
    deepEqual(again.questions, second.questions);
    // The first round's answer must not pass for the second's.
    deepEqual((await first.answer()).questions, second.questions);
    deepEqual(written(project), [1]);
    const ends = [await second.answer(), await second.answer(), await second.answer({ action: "decline" })];
    equal(new Set(ends.map(({ text }) => text)).size, 1);
    deepEqual(written(project), [2]);
  });

  await t.step("a missing or garbled answer approves nothing", async () => {
    const first = await start(insert(1));
    const second = await first.answer({ action: "yes" });
    const third = await second.answer(ACCEPT, { inputResponses: {} });
    deepEqual(third.questions, first.questions);
    match((await third.answer({ action: "cancel" })).text, /DECLINED/);
    deepEqual(written(project), []);
  });

  await t.step("an answer is good only for its own script and server", async () => {
    await using other = await listen(project);
    const first = await start(insert(1));
    match((await first.answer(ACCEPT, { script: insert(2) })).text, /^UNAVAILABLE: .*another script/);
    match((await first.answer(ACCEPT, { to: other.mcp })).text, /^UNAVAILABLE: .*sticky routing/);
    equal((await first.answer(ACCEPT, { requestState: "made up" })).error.code, -32602);
    deepEqual(written(project), []);
    await first.answer();
    deepEqual(written(project), [1]);
  });

  await t.step("they count against their own limit, and other runs go on", async () => {
    const parked = [await start(insert(1)), await start(insert(2)), await start(insert(3))];
    match((await start(insert(4))).text, /DECLINED.*maxParkedRuns/);
    match((await start("1 + 1")).text, /\n2\n/);
    await Promise.all(parked.map((each) => each.answer()));
    deepEqual(written(project), [1, 2, 3]);
  });
});

Deno.test("a server with a parked run still stops", async () => {
  using project = guarded({ executor: { maxConcurrentRuns: 1 } });
  await using server = await listen(project);
  await round(server.mcp, insert(1));
  server.child.kill("SIGTERM");
  equal((await server.child.status).code, 0);
  deepEqual(written(project), []);
});

Deno.test("a parked run expires, and goes no further", async () => {
  using project = guarded({ audit: "audit.jsonl", executor: { approvalMs: 300 } });
  await using server = await listen(project);
  const first = await round(server.mcp, `try { ${insert(1)} } catch {} await sdk.db.queryA()`);
  await eventually(() => project.read("audit.jsonl").includes('"type":"run"'), "the run has ended");
  match((await first.answer()).text, /DECLINED.*approvalMs/);
  ok(!project.read("audit.jsonl").includes('"method":"db.queryA"'));
  deepEqual(written(project), []);
});

Deno.test("manners over HTTP, in both eras", async (t) => {
  using project = projectWith({ http: { cors: ["https://app.example"] } });
  await using server = await listen(project, { env: { CMX_HTTP_TOKEN: "team-token" } });
  const legacy = (method, headers) =>
    fetch(server.mcp, {
      method: "POST",
      headers: { "content-type": "application/json", authorization: "Bearer team-token", ...headers },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method }),
    });
  const modern = (method, headers) => post(server.mcp, method, {}, { token: "team-token", headers });

  for (const send of [legacy, modern]) {
    await t.step(`${send.name}: any Accept that allows JSON gets it`, async () => {
      for (
        const accept of ["application/json", "*/*", "application/*", "application/json, text/event-stream"]
      ) {
        equal((await (await send("tools/list", { accept })).json()).result.tools.length, 2, accept);
      }
      match(await (await send("tools/list", { accept: "text/event-stream" })).text(), /^data: .*cmx_search/m);
      const refused = await send("tools/list", { accept: "text/html" });
      deepEqual([refused.status, Boolean(await refused.text())], [406, true]);
    });

    await t.step(`${send.name}: other lists are empty, and other methods unknown`, async () => {
      const lists = {
        resources: "resources/list",
        resourceTemplates: "resources/templates/list",
        prompts: "prompts/list",
      };
      for (const [key, method] of Object.entries(lists)) {
        deepEqual((await (await send(method)).json()).result[key], []);
      }
      equal((await (await send("nothing/here")).json()).error.code, -32601);
    });
  }

  await t.step("only a listed page may call, and it can read a refusal too", async () => {
    async function from(origin, init) {
      const response = await fetch(server.mcp, { ...init, headers: { origin, ...init.headers } });
      await response.text();
      return [
        response.status,
        ...["origin", "headers"].map((name) => response.headers.get(`access-control-allow-${name}`)),
      ];
    }
    const preflight = {
      method: "OPTIONS",
      headers: { "access-control-request-headers": "authorization, mcp-name" },
    };
    deepEqual(await from("https://app.example", preflight), [
      204,
      "https://app.example",
      "authorization, mcp-name",
    ]);
    deepEqual(await from("https://app.example", { method: "POST" }), [401, "https://app.example", null]);
    deepEqual(await from("https://app.example.evil.example", preflight), [403, null, null]);
    const answered = await modern("tools/list", { origin: "https://app.example" });
    equal(answered.headers.get("access-control-allow-origin"), "https://app.example");
    ok((await answered.json()).result);
  });
});

Deno.test("each round has the whole time for its answer", async () => {
  using project = guarded({ executor: { approvalMs: 3_000 } });
  await using server = await listen(project);
  let asked = await round(
    server.mcp,
    "await Promise.all(Array.from({ length: 60 }, (_, n) => sdk.db.insertA({ n })))",
  );
  while (asked.questions.length) {
    asked = await new Promise((resolve) => setTimeout(() => resolve(asked.answer()), 1_600));
  }
  equal(written(project).length, 60);
});
