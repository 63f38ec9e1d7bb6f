// Generated arguments go to a real Express app, whose own parsers must get back what the script gave.
import { once } from "node:events";
import express from "npm:express@5";
import { deepEqual } from "../../support/assert.ts";
import { jsonBody, openapi, param, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { fc } from "../../support/packages/fast_check.ts";
import { READWRITE } from "../../support/project.ts";

const AWKWARD = [
  "a b",
  "a+b",
  "a&b=c",
  "100%",
  "%2F",
  "a/b",
  "?#",
  "[0]",
  "é😀",
  "a\r\nb",
  "'\"\\",
  ";,",
  "{x}",
  "null",
];
const text = fc.oneof(
  fc.string({ unit: "grapheme", maxLength: 6 }),
  fc.string({ maxLength: 6 }),
  fc.constantFrom(...AWKWARD),
);
const segment = text.filter((each) => !/^\.{0,2}$/.test(each));
const key = fc.stringMatching(/^[a-z][a-z_ é&=]{0,4}$/);
const list = fc.array(text, { minLength: 2, maxLength: 4 });
const record = (value) => fc.dictionary(key, value, { minKeys: 1, maxKeys: 3, noNullPrototype: true });
const nested = record(fc.oneof(text, list, record(text)));
const header = fc.stringMatching(/^[!-~]([ -~]{0,8}[!-~])?$/);
const json = fc.jsonValue({ maxDepth: 2 }).map((value) => JSON.parse(JSON.stringify(value))).filter((value) =>
  !/\d{16}/.test(JSON.stringify(value))
);

const QUERY = [
  param("q", "query"),
  param("tags", "query", { type: "array" }),
  param("filter", "query", { type: "object" }, { style: "deepObject" }),
];
const content = (type, schema) => ({ content: { [type]: { schema } } });
const SPEC = spec({
  "/echo/{id}/{rest+}": {
    parameters: [param("id", "path"), param("rest", "path"), ...QUERY],
    get: { operationId: "get", parameters: [param("X-Note", "header")] },
    post: { operationId: "json", requestBody: jsonBody({ type: "object" }) },
    put: {
      operationId: "form",
      requestBody: content("application/x-www-form-urlencoded", { type: "object" }),
    },
    patch: { operationId: "bytes", requestBody: content("*/*", { type: "string", format: "binary" }) },
  },
});
const APP = `const app = require("express")();
app.post("/echo/:id/*rest", (req, res) => res.json([req.query.q, req.query.tags, req.query.filter, req.body.value]));`;

Deno.test("an Express app receives the arguments that the script gave", async (t) => {
  const app = express().set("query parser", "extended").use(
    express.json(),
    express.urlencoded({ extended: true }),
    express.raw(),
  );
  app.all("/echo/:id/*rest", ({ params: { id, rest }, query, headers, body }, response) => {
    const received = body instanceof Uint8Array ? [...body] : body;
    response.json({ id, rest: rest.join("/"), ...query, "X-Note": headers["x-note"], received });
  });
  const listener = app.listen(0, "127.0.0.1");
  await once(listener, "listening");
  const baseUrl = `http://127.0.0.1:${listener.address().port}`;
  const domains = [openapi(baseUrl, { auth: READWRITE }), {
    name: "app",
    adapter: "express",
    source: "app.js",
    baseUrl,
    auth: READWRITE,
  }];
  await using cmx = await serve({ domains }, { "api.json": SPEC, "app.js": APP });

  const rest = fc.array(segment.filter((each) => !each.includes("/")), { minLength: 1, maxLength: 3 }).map((
    steps,
  ) => steps.join("/"));
  const common = fc.record({ id: segment, rest, q: text, tags: list, filter: nested }, {
    requiredKeys: ["id", "rest"],
    noNullPrototype: true,
  });
  const literal = (value) => `JSON.parse(${JSON.stringify(JSON.stringify(value))})`;
  const holds = (name, more, check) =>
    t.step(name, () => fc.assert(fc.asyncProperty(common, more, check), { seed: 1, numRuns: 100 }));

  await holds("in the path, the query and a header", header, async (args, note) => {
    const all = { ...args, "X-Note": note };
    deepEqual(await cmx.value(`sdk.api.get(${literal(all)})`), all);
  });
  await holds("in a JSON body", json, async (args, value) => {
    deepEqual(await cmx.value(`sdk.api.json(${literal({ ...args, value })})`), {
      ...args,
      received: { value },
    });
  });
  await holds("in a form", fc.oneof(text, list, nested), async (args, value) => {
    deepEqual(await cmx.value(`sdk.api.form(${literal({ ...args, value })})`), {
      ...args,
      received: { value },
    });
  });
  await holds("as bytes", fc.array(fc.nat(255), { minLength: 1 }), async (args, bytes) => {
    deepEqual(await cmx.value(`sdk.api.bytes({ ...${literal(args)}, body: new Uint8Array([${bytes}]) })`), {
      ...args,
      received: bytes,
    });
  });
  await holds("by routes read from the app's source", json, async (args, value) => {
    deepEqual(await cmx.value(`sdk.app.createEcho(${literal({ ...args, value })})`), {
      ...args,
      received: { value },
    });
  });
  listener.close();
});
