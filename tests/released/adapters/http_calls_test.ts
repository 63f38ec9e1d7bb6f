import { api } from "../support/api.ts";
import { deepEqual, equal } from "../support/assert.ts";
import { contains, hasFields } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import {
  body,
  INTEGER,
  object,
  parameter,
  PNG,
  READWRITE,
  spec,
  STRING,
  things,
} from "../support/samples.ts";

const ID = parameter("id", "path");
const LIST = { type: "array", items: STRING };
const FILE = { type: "string", format: "binary" };
const FORM = "application/x-www-form-urlencoded";

Deno.test("HTTP calls: arguments", async (t) => {
  await using server = api();
  const options = { headers: { "X-Fixed": "yes" } };
  await using cmx = await serve({ domains: [things(server, { auth: READWRITE, options })] }, {
    "things.json": spec({
      "PUT /flat/{id}": {
        operationId: "flat",
        parameters: [
          ID,
          parameter("page_size", "query"),
          parameter("X-Trace", "header"),
          parameter("c", "cookie"),
        ],
        requestBody: body(object({ name: STRING, big: INTEGER })),
      },
      "POST /clash/{id}": {
        operationId: "clash",
        parameters: [ID],
        requestBody: body(object({ id: STRING })),
      },
      "GET /twice/{id}": { operationId: "twice", parameters: [ID, parameter("id", "query")] },
      "POST /list": { operationId: "list", requestBody: body(LIST) },
      "POST /text": { operationId: "text", requestBody: body(STRING, "text/plain") },
      "POST /form": { operationId: "form", requestBody: body(object({ a: object({ b: LIST }) }), FORM) },
      "POST /upload": {
        operationId: "upload",
        requestBody: body(object({ file: FILE }), "multipart/form-data"),
      },
      "GET /styles": {
        operationId: "styles",
        parameters: [
          parameter("each", "query", { schema: LIST }),
          parameter("commas", "query", { schema: LIST, explode: false }),
          parameter("pipes", "query", { schema: LIST, style: "pipeDelimited", explode: false }),
          parameter("deep", "query", { schema: object({ a: STRING }), style: "deepObject", explode: true }),
        ],
      },
    }),
  });
  async function sentBy(call) {
    await cmx.value(`sdk.api.${call}`);
    return server.last();
  }

  await t.step("all parameters and the body's properties are one flat object", async () => {
    const sent = await sentBy("flat({ id: 'a/b c', page_size: '5', 'X-Trace': 't', c: 'v', name: 'n' })");
    hasFields(sent, { method: "PUT", path: "/flat/a%2Fb%20c", search: "?page_size=5", body: '{"name":"n"}' });
    hasFields(sent.headers, { "x-trace": "t", cookie: "c=v", "x-fixed": "yes" });
    contains(sent.headers["content-type"], "application/json");
  });

  await t.step("a large integer given as a string is sent exactly", async () => {
    equal((await sentBy("flat({ id: '1', big: '9007199254740993' })")).body, '{"big":9007199254740993}');
  });

  await t.step("a body that clashes or is no object goes under body", async () => {
    hasFields(await sentBy("clash({ id: '1', body: { id: '2' } })"), {
      path: "/clash/1",
      body: '{"id":"2"}',
    });
    equal((await sentBy("list({ body: ['a'] })")).body, '["a"]');
    equal((await sentBy("text({ body: 'words' })")).body, "words");
  });

  await t.step("a name used twice gets its place added", async () => {
    hasFields(await sentBy("twice({ id: '1', id_query: '2' })"), { path: "/twice/1", search: "?id=2" });
  });

  await t.step("style and explode", async () => {
    const call = "styles({ each: ['a', 'b'], commas: ['a', 'b'], pipes: ['a', 'b'], deep: { a: 'b' } })";
    equal(decodeURIComponent((await sentBy(call)).search), "?each=a&each=b&commas=a,b&pipes=a|b&deep[a]=b");
  });

  await t.step("nested form data", async () => {
    equal(decodeURIComponent((await sentBy("form({ a: { b: ['c'] } })")).body), "a[b][0]=c");
  });

  await t.step("a file is bytes, base64 or an object", async () => {
    async function uploaded(file) {
      const { body, headers } = await sentBy(`upload({ file: ${file} })`);
      return (await new Response(body, { headers }).formData()).get("file");
    }
    for (const file of ["new Uint8Array([104, 105])", "'aGk='", "{ base64: 'aGk=' }"]) {
      equal(await (await uploaded(file)).text(), "hi");
    }
    const named = await uploaded("{ text: 'hi', filename: 'a.csv', contentType: 'text/csv' }");
    deepEqual([await named.text(), named.name, named.type], ["hi", "a.csv", "text/csv"]);
  });

  await t.step("a path value cannot climb, and a header cannot break its line", async () => {
    const before = server.requests.length;
    for (const args of ["{ id: '..' }", "{ id: '1', 'X-Trace': 'a\\r\\nb: c' }"]) {
      hasFields(await cmx.thrown(`sdk.api.flat(${args})`), { code: "INVALID_ARGUMENTS" });
    }
    equal(server.requests.length, before);
  });
});

Deno.test("HTTP calls: replies", async (t) => {
  const typed = (content, type) => new Response(content, { headers: { "content-type": type } });
  const status = (code, headers) => new Response(null, { status: code, headers });
  await using other = api(() => "elsewhere");
  const replies = {
    json: () => typed('{"id":9007199254740993,"n":1}', "application/json"),
    text: () => typed("words", "text/plain"),
    empty: () => status(204),
    image: () => typed(Uint8Array.fromBase64(PNG), "image/png"),
    binary: () => typed(new Uint8Array([0, 255]), "application/octet-stream"),
    paged: () => Response.json([1], { status: 201, headers: { link: "<next>", "set-cookie": "a=b" } }),
    flaky: () => server.count("/flaky") < 3 ? status(429, { "retry-after": "0" }) : "at last",
    down: () => status(503, { "retry-after": "0" }),
    gateway: () => status(502),
    away: () => status(302, { location: other.url }),
    ...Object.fromEntries([301, 303, 307].map((code) => [code, () => status(code, { location: "/text" })])),
  };
  await using server = api(({ path }) => replies[path.slice(1)]());
  const auth = { ...READWRITE, type: "bearer", envVar: "API_TOKEN" };
  await using cmx = await serve({
    domains: [things(server, { auth, options: { headers: { "X-Fixed": "1" } } })],
  }, {
    ".env": "API_TOKEN=a-long-token",
    "things.json": spec({
      "GET /{id}": { operationId: "read", parameters: [ID] },
      "POST /{id}": { operationId: "write", parameters: [ID] },
    }),
  });
  const read = (id) => `sdk.api.read({ id: "${id}" })`;
  const write = (id) => `sdk.api.write({ id: "${id}" })`;

  await t.step("JSON, text, nothing and bytes", async () => {
    deepEqual(await cmx.value(read("json")), { id: "9007199254740993", n: 1 });
    equal(await cmx.value(read("text")), "words");
    equal(await cmx.value(read("empty")), null);
    const binary = { type: "binary", mimeType: "application/octet-stream", data: "AP8=" };
    hasFields(await cmx.value(read("binary")), binary);
    hasFields((await cmx.execute(read("image"))).content[1], {
      type: "image",
      mimeType: "image/png",
      data: PNG,
    });
  });

  await t.step("$response gives the status and the headers, without Set-Cookie", async () => {
    const response = await cmx.value("sdk.api.read({ id: 'paged', $response: true })");
    hasFields(response, { status: 201, headers: { link: "<next>", "set-cookie": undefined }, body: [1] });
  });

  await t.step("a read is tried up to three more times, and a write never", async () => {
    equal(await cmx.value(read("flaky")), "at last");
    hasFields(await cmx.thrown(read("down")), { code: "UPSTREAM_ERROR", status: 503, retryable: true });
    equal(server.count("/down"), 4);
    hasFields(await cmx.thrown(write("down")), { status: 503 });
    equal(server.count("/down"), 5);
  });

  await t.step("a write whose outcome is unknown is not retryable", async () => {
    hasFields(await cmx.thrown(write("gateway")), { code: "UPSTREAM_ERROR", status: 502, retryable: false });
  });

  await t.step("a redirect to another origin carries no credentials or headers", async () => {
    equal(await cmx.value(read("away")), "elsewhere");
    hasFields(other.last().headers, { authorization: undefined, "x-fixed": undefined });
  });

  await t.step("a redirected write is read after 303, sent on after 307, and fails after 301", async () => {
    await cmx.value(write(303));
    hasFields(server.last(), { method: "GET", path: "/text" });
    await cmx.value(write(307));
    hasFields(server.last(), { method: "POST", path: "/text" });
    contains(await cmx.fails(write(301), "UPSTREAM_ERROR"), "/text");
  });
});
