// Bridged servers that restart, refuse, linger or ask at a bad time.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { serveModern } from "../../fixtures/modern_server.mjs";
import { api } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { listen } from "../../support/http_server.ts";
import { round } from "../../support/modern.ts";
import { beforeEachStep, eventually, projectWith, READWRITE } from "../../support/project.ts";

const bridge = (source, rest) => ({ name: "m", adapter: "mcp-bridge", source, ...rest });
const tool = (name, readOnlyHint = true) => ({
  name,
  inputSchema: { type: "object" },
  annotations: { readOnlyHint },
});
const text = (text) => ({ type: "text", text });
const event = (message) =>
  new TextEncoder().encode(`data: ${JSON.stringify({ jsonrpc: "2.0", ...message })}\n\n`);

/** A server of the older era with no sessions. `call` gives a result or a Response. */
function olderServer(tools, call) {
  return api(async ({ body }) => {
    const { id, method, params } = JSON.parse(body || "{}");
    if (id === undefined || !method) return new Response(null, { status: body ? 202 : 405 });
    const results = {
      initialize: () => ({
        protocolVersion: "2025-11-25",
        capabilities: { tools: {} },
        serverInfo: { name: "a", version: "1" },
      }),
      "tools/list": () => ({ tools }),
      "tools/call": () => call(params.name, id),
      ping: () => new Response(null, { status: 429 }),
    };
    const result = await results[method]?.() ?? new Response(null, { status: 400 });
    return result instanceof Response ? result : Response.json({ jsonrpc: "2.0", id, result });
  });
}

Deno.test("a tool that became a write during an outage is not run as a read", async () => {
  let [down, changed] = [false, false];
  await using server = serveModern({
    only: true,
    async guard(request) {
      if (down) return new Response(null, { status: 503 });
      if (request.headers.get("mcp-method") === "resources/templates/list") {
        return new Response(null, { status: 404 });
      }
      if (!changed || request.headers.get("mcp-method") !== "tools/list") return undefined;
      const result = { resultType: "complete", ttlMs: 0, cacheScope: "private", tools: [tool("era", false)] };
      return Response.json({ jsonrpc: "2.0", id: (await request.json()).id, result });
    },
  });
  await using cmx = await serve({ domains: [bridge("${URL}")] }, {}, { env: { URL: server.url } });
  await cmx.value("sdk.m.era()");
  ok(server.headers.length < 12, "a 404 must not make it connect again and again");
  down = true;
  await cmx.fails("sdk.m.era()", "UNAVAILABLE");
  [down, changed] = [false, true];
  await cmx.fails("sdk.m.era()", "UNAVAILABLE", /just changed this tool/);
  await cmx.fails("sdk.m.era()", "FORBIDDEN");
});

Deno.test("an older server", async (t) => {
  const streams = new Map();
  let [writes, cancelled] = [0, 0];
  const slow = Promise.withResolvers();
  const hold = (name, id) =>
    new Response(
      new ReadableStream({
        start(stream) {
          stream.enqueue(new TextEncoder().encode(": open\n\n"));
          streams.set(name, { stream, id });
        },
        cancel() {
          cancelled++;
        },
      }),
      { headers: { "content-type": "text/event-stream" } },
    );
  const person = JSON.stringify({ email: "ann@example.com" });
  const answers = {
    save: () => ++writes && new Response(null, { status: 404 }),
    limited: () => new Response(null, { status: 429 }),
    slow: () => slow.promise,
    prose: () => ({ content: [text("Found 1"), text(person)] }),
    linked: () => ({ content: [text(person), { type: "resource", resource: { uri: "a:b", text: person } }] }),
  };
  const names = [...Object.keys(answers), "first", "second"];
  await using server = olderServer(
    names.map((name) => tool(name, name !== "save")),
    (name, id) => answers[name]?.() ?? hold(name, id),
  );
  const asked = [];
  const start = () =>
    serve({ domains: [bridge(server.url, { auth: READWRITE, mask: ["email"] })] }, {}, {
      onElicit: ({ message }) => asked.push(message) && new Promise(() => {}),
    });
  await using cmx = await start();
  const opened = (name) =>
    eventually(() => streams.has(name), "the call has arrived").then(() => streams.get(name));
  const ask = ({ stream }, id) =>
    stream.enqueue(
      event({
        id,
        method: "elicitation/create",
        params: { message: "Sure?", requestedSchema: { type: "object", properties: {} } },
      }),
    );
  function finish({ stream, id }) {
    stream.enqueue(event({ id, result: { content: [text("done")] } }));
    stream.close();
    streams.clear();
  }
  beforeEachStep(t, () => {
    streams.clear();
    asked.length = 0;
    cancelled = 0;
  });

  await t.step("a write that gets a 404 is not sent again", async () => {
    await cmx.fails("sdk.m.save()", "UNAVAILABLE");
    equal(writes, 1);
  });

  await t.step("one call's 429 does not end another", async () => {
    const waiting = cmx.value("sdk.m.slow()");
    await cmx.fails("sdk.m.limited()", "UNAVAILABLE", /429/);
    setTimeout(() => slow.resolve({ content: [text("fine")] }), 300);
    equal(await waiting, "fine");
  });

  await t.step("masks apply to JSON among other blocks", async () => {
    const shown = JSON.stringify(await cmx.value("[await sdk.m.prose(), await sdk.m.linked()]"));
    deepEqual([shown.includes("ann@"), shown.match(/MASKED_/g).length], [false, 3]);
  });

  await t.step("a question that is withdrawn stops waiting", async () => {
    const running = cmx.noted("sdk.m.first()");
    const call = await opened("first");
    ask(call, "q1");
    await eventually(() => asked.length, "the person is asked");
    call.stream.enqueue(event({ method: "notifications/cancelled", params: { requestId: "q1" } }));
    finish(call);
    deepEqual(await running, { value: "done", note: "" });
  });

  await t.step("an abandoned call's stream is closed, and no other run gets its question", async () => {
    // A server that has had a call abandoned refuses later questions, so this step has its own.
    await using cmx = await start();
    const hangUp = new AbortController();
    const abandoned = cmx.execute("sdk.m.first()", { signal: hangUp.signal }).catch(() => {});
    await opened("first");
    hangUp.abort();
    await abandoned;
    await eventually(() => cancelled, "the stream is closed");
    const running = cmx.noted("sdk.m.second()");
    const call = await opened("second");
    ask(call, "q2");
    await eventually(() => server.requests.some(({ body }) => body.includes('"q2"')), "it is answered");
    finish(call);
    match((await running).note, /another run/);
    equal(asked.length, 0);
  });
});

Deno.test("questions that wait for a person hold up no other run", async () => {
  await using remote = serveModern({ only: true });
  using project = projectWith({ domains: [bridge(remote.url)], executor: { maxConcurrentRequests: 1 } });
  await using server = await listen(project);
  ok((await round(server.mcp, "Promise.all([sdk.m.greet(), sdk.m.greet()])")).questions.length);
  match((await round(server.mcp, "sdk.m.era()")).text, /modern/);
});
