// An argument that would hold the main thread is refused, by a limit that the error names.
import { spec } from "../support/api.ts";
import { deepEqual, equal } from "../support/assert.ts";
import { serve } from "../support/client.ts";
import { READWRITE, SHOP, WRITABLE_DB } from "../support/project.ts";

const posting = (operationId, type) => ({
  post: { operationId, requestBody: { content: { [type]: { schema: { type: "object" } } } } },
});
const API = spec({
  "/find": {
    get: {
      operationId: "find",
      parameters: [{ name: "q", in: "query", style: "deepObject", schema: { type: "object" } }],
    },
  },
  "/form": posting("form", "application/x-www-form-urlencoded"),
  "/upload": posting("upload", "multipart/form-data"),
});
const HELPERS = `const ones = (n) => Array(n).fill(1);
  const nested = (value) => ones(150).reduce((inner) => ({ a: inner }), value);`;

const REFUSED = {
  'files.stat({ path: "d/".repeat(100_000) })': /4096 characters and 512 parts/,
  'files.writeFile({ path: "d/".repeat(600) + "f", content: "" })': /512 parts/,
  'files.move({ from: "deep", to: "d/".repeat(300) + "f" })': /512 parts/,
  'files.writeJson({ path: "a.json", value: nested(ones(60_000)) })': /maxMessageBytes/,
  'files.glob({ pattern: "*".repeat(70_000) })': /a glob may have 65536 characters/,
  'files.grep({ pattern: "(".repeat(2e6) })': /a pattern may have 1048576 characters/,
  'files.replace({ pattern: "a+", regex: true, replacement: "$&".repeat(1e5) })': /maxMessageBytes/,
  'files.createArchive({ path: "a.zip", sources: ones(20_000).map(String) })': /maxRows/,
  'lib.save({ name: "a", description: "", code: "1", inputSchema: nested(ones(5_000)) })':
    /500000 characters/,
  'db.queryUsers({ orderBy: "id,".repeat(5_000) })': /2000 columns/,
  'db.describeSchema({ tables: ["*a".repeat(1e6)] })': /1000 characters/,
  'api.find({ q: { a: "x".repeat(70_000) } })': /a URL may have 65534 characters/,
  'api.find({ q: { ["k".repeat(10_000)]: ones(10_000) } })': /2097152 characters/,
  "api.form({ ...ones(100_001) })": /100000 named parameters/,
  "api.form({ a: ones(100_001) })": /100000 values/,
  "api.upload({ a: ones(100_001) })": /100000 values/,
};

Deno.test("large arguments", async (t) => {
  let requests = 0;
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    requests++;
    return Response.json((await request.text()).length > 200_000);
  });
  const baseUrl = `http://127.0.0.1:${server.addr.port}`;
  await using cmx = await serve({
    domains: [
      { name: "files", adapter: "workspace", source: "w", auth: READWRITE },
      { name: "lib", adapter: "scripts", source: "saved", auth: READWRITE },
      { name: "api", adapter: "openapi", source: "api.json", baseUrl, auth: READWRITE },
      WRITABLE_DB,
    ],
  }, { "api.json": API, "shop.db": SHOP, "w/a": "a".repeat(10_000), [`w/deep/${"d/".repeat(300)}f`]: "" });

  for (const [call, limit] of Object.entries(REFUSED)) {
    await t.step(call, async () => {
      await cmx.fails(`${HELPERS} await sdk.${call}`, "LIMIT_EXCEEDED", limit);
      equal(requests, 0);
    });
  }

  await t.step("a long list that is sent as JSON is one value of a form", async () => {
    equal(await cmx.value(`${HELPERS} sdk.api.upload({ a: { list: ones(100_001) } })`), true);
  });

  await t.step("a table's pattern with many stars is matched without backtracking", async () => {
    const name = "a".repeat(60);
    await cmx.value(`sdk.db.rawQuery({ sql: "CREATE TABLE ${name} (id)" })`);
    const describing = (end) => `sdk.db.describeSchema({ tables: ["*a".repeat(30) + "${end}"] })`;
    await cmx.fails(describing("*b"), "INVALID_ARGUMENTS", /no table matches/);
    equal((await cmx.value(describing("*"))).trim(), `${name}(id?)`);
  });

  await t.step("SQL full of unclosed brackets gets the database's own error", async () => {
    await cmx.fails('sdk.db.rawQuery({ sql: "select " + "[".repeat(1e6) })', "UPSTREAM_ERROR", /token/);
  });

  await t.step(
    "integers beyond 2^53 stay exact, and nothing that only looks like one is changed",
    async () => {
      const big = "12345678901234567890";
      cmx.project.write(
        "w/n.json",
        `[${big}, -${big}, "\\" ${big}\\\\", ${big}.5, 0.${big}, 1e-0${"0".repeat(20)}]`,
      );
      deepEqual(
        await cmx.value('sdk.files.readJson({ path: "n.json" })'),
        [big, `-${big}`, `" ${big}\\`, Number(big), Number(`0.${big}`), 1],
      );
      cmx.project.write("w/n.json", `{ ${big} : 1 }`);
      await cmx.fails('sdk.files.readJson({ path: "n.json" })', "UPSTREAM_ERROR");
    },
  );
});
