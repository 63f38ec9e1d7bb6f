// What came back is what a script sees.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, openapi, param, returns, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { eventually, utf16 } from "../../support/project.ts";

const SPEC = spec({
  "/r/{name}": {
    get: {
      operationId: "read",
      parameters: [param("name", "path"), param("q", "query")],
      responses: returns({}),
    },
  },
});
const latin1 = (text) => Uint8Array.from(text, (char) => char.charCodeAt(0));
const typed = (body, type, status = 200) => new Response(body, { status, headers: { "content-type": type } });
const read = (name, rest = "") => `sdk.api.read({ name: "${name}", ${rest} })`;

Deno.test("an HTTP error names its request and has its headers, without secrets", async () => {
  await using server = api(({ path, target }) =>
    path === "/base/r/me" ? Response.json({ email: "ann@example.com" }) : Response.json({}, {
      status: 404,
      headers: { "x-request-id": "r1", "x-echo": target, "set-cookie": "sid=1" },
    })
  );
  const domain = openapi(`${server.url}/base`, {
    auth: { type: "query", key: "key", envVar: "KEY" },
    mask: ["email"],
  });
  await using cmx = await serve({ domains: [domain] }, { "api.json": SPEC }, { env: { KEY: "s3cret-key" } });
  await cmx.fails(read("7", 'q: "a b"'), "UPSTREAM_ERROR", /"api.read" failed: GET \/r\/7\?q=a b: HTTP 404/);
  const { request, headers } = await cmx.value(`${read("7")}.catch((error) => ({ ...error }))`);
  deepEqual([request, headers["x-request-id"], headers["x-echo"], headers["set-cookie"]], [
    "GET /r/7",
    "r1",
    "/base/r/7?key=[REDACTED]",
    undefined,
  ]);
  const { text } = await cmx.execute(
    `const { email } = await ${read("me")}; ${
      read("7", "q: email")
    }.catch((error) => [error.message, error.headers])`,
  );
  ok(/q=MASKED_/.test(text) && !/example\.com/.test(text), text);
});

Deno.test("text is read as it was written, or a note says that it may not be", async () => {
  const XML = '<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>';
  const HTML = '<meta charset="windows-1251">';
  const cases = {
    xml: [latin1(XML), "application/xml", XML],
    svg: [latin1(XML), "image/svg+xml", XML],
    header: [latin1("é"), "text/plain; charset='ISO-8859-1'", "é"],
    meta: [latin1(`${HTML}\xe4\xe0`), "text/html", `${HTML}да`, /HTML page/],
    bom: [utf16('{"a":"é"}'), "application/json; charset=utf-8", { a: "é" }],
    noBom: [utf16('{"a":"é"}').slice(2), "application/json", { a: "é" }],
    undeclared: [latin1("café"), "text/csv", "café", /not valid UTF-8.*windows-1252/],
    damaged: [latin1("\xc3\xa9\xff"), "text/plain", "é\ufffd", /U\+FFFD/],
    mislabelled: ["é", "text/plain; charset=iso-8859-1", "é", /is valid UTF-8/],
    unknown: ["é", "text/plain; charset=klingon", "é", /unknown charset klingon/],
    truncated: ['{"a":', "application/json", '{"a":', /not one JSON value/],
  };
  await using server = api(({ path }) => typed(...cases[path.slice(3)].slice(0, 2)));
  await using cmx = await serve({ domains: [openapi(server.url)] }, { "api.json": SPEC });
  for (const [name, [, , expected, pattern = /^$/]] of Object.entries(cases)) {
    const { value, note } = await cmx.noted(`[await ${read(name)}]`);
    deepEqual(value, [expected], name);
    match(note, pattern, name);
  }
});

Deno.test("$stream gives what has arrived of a reply that does not end", async (t) => {
  const streams = {
    events: [
      "text/event-stream",
      ': hello\n\nid: 1\nevent: add\ndata: {"id":\ndata: 9007199254740993}\n\ndata: 3.10\r\n\r\ndata: half',
    ],
    lines: ["application/json", '{"n":1}\n\n{\n  "n": "2 }"\n}\n{"n":'],
    log: ["text/plain", "[info] é\n[warn] b\nhalf"],
  };
  let open = 0;
  await using server = api(({ path }) => {
    if (path === "/r/ended") return typed('{"n":1}\n{"n":2}', "application/x-ndjson");
    if (path === "/r/missing") return typed('{"why":"gone"}', "application/json", 404);
    const [type, text] = streams[path.slice(3)];
    open++;
    const start = (controller) =>
      new TextEncoder().encode(text).forEach((byte) => controller.enqueue(Uint8Array.of(byte)));
    function cancel() {
      open--;
    }
    return typed(new ReadableStream({ start, cancel }), type);
  });
  await using cmx = await serve({ domains: [openapi(server.url)], executor: { timeout: 3000 } }, {
    "api.json": SPEC,
  });

  await t.step("by count, by time, or to its end", async () => {
    deepEqual(await cmx.noted(read("events", "$stream: { items: 2 }")), {
      value: [{ event: "add", id: "1", data: { id: "9007199254740993" } }, {
        event: "message",
        data: "3.10",
      }],
      note: "",
    });
    deepEqual(await cmx.noted(read("lines", "$stream: { ms: 1000 }")), {
      value: [{ n: 1 }, { n: "2 }" }],
      note: "",
    });
    deepEqual((await cmx.value(read("log", "$stream: { items: 2 }, $response: true"))).body, [
      "[info] é",
      "[warn] b",
    ]);
    deepEqual(await cmx.noted(read("ended", "$stream: {}")), { value: [{ n: 1 }, { n: 2 }], note: "" });
    await cmx.fails(read("missing", "$stream: {}"), "UPSTREAM_ERROR", /HTTP 404.*gone/);
  });

  await t.step("it stops before the run's time does", async () => {
    const { value, note } = await cmx.noted(read("lines", "$stream: { items: 9 }"));
    equal(value.length, 2);
    match(note, /run's time was ending/);
  });

  await t.step("without it, the timeout says what to do", async () => {
    const error = await cmx.fails(
      read("events"),
      "TIMEOUT",
      /"api.read" had not finished.*text\/event-stream.*\$stream.*It began: .*event: add/,
    );
    ok(!error.includes("endless loop"));
    await eventually(() => open === 0, "every stream has been closed");
  });
});
