import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { jsonBody, openapi, param, returns, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { countTokens } from "../../support/packages/tokenizer.ts";
import { DB, NO_CACHE, READWRITE, SHOP } from "../../support/project.ts";

const fields = (prefix, count) =>
  Object.fromEntries(
    Array.from(
      { length: count },
      (_, n) => [`${prefix}_${n}`, { type: "string", description: "Words. ".repeat(30) }],
    ),
  );
const OPERATIONS = [
  "get /messages listMessages List messages",
  "post /messages createMessage Create a message",
  "delete /messages/{id} deleteMessage Delete a message",
  "delete /messages/{id}/reactions deleteMessageReaction Delete a message reaction",
  "get /configuration getConfiguration Get the configuration",
  "get /old/invoices listInvoices List invoices",
  "get /invoices listInvoicesV2 List invoices",
  "get /weather weather 查询天气预报",
  "put /giant updateGiant Update the giant",
];
const paths = {};
for (const operation of OPERATIONS) {
  const [method, path, operationId, ...summary] = operation.split(" ");
  (paths[path] ??= {})[method] = {
    operationId,
    summary: summary.join(" "),
    deprecated: path.includes("old"),
    parameters: [param("page", "query")],
  };
}
Object.assign(paths["/giant"].put, {
  requestBody: jsonBody({
    properties: { ...fields("optional", 80), vital: { type: "string" } },
    required: ["vital"],
  }),
  responses: returns({ $ref: "#/components/schemas/Giant" }),
});
const FILES = {
  "shop.db": SHOP,
  "api.json": spec(paths, { components: { schemas: { Giant: { properties: fields("part", 150) } } } }),
};
const API = openapi("http://127.0.0.1:9", { auth: READWRITE });

Deno.test("search", async (t) => {
  await using cmx = await serve({ domains: [API, DB, { ...API, name: "mirror", auth: undefined }] }, FILES);
  const best = async (query, domain = "api") =>
    /sdk\.\w+\.(\w+)/.exec(await cmx.search(query, { domain }))?.[1];

  await t.step("in the model's own words", async () => {
    const expected = {
      "remove message": "deleteMessage",
      "new msg": "createMessage",
      "list msgs": "listMessages",
      "show config": "getConfiguration",
      "configur": "getConfiguration",
      "delete mesage": "deleteMessage",
      "lsit invocies": "listInvoicesV2",
      "invoice": "listInvoicesV2",
      "天气": "weather",
    };
    for (const [query, name] of Object.entries(expected)) equal(await best(query), name, query);
    match(await cmx.search("mirror messages"), /^.*\nsdk\.mirror\.listMessages/);
  });

  await t.step("no text is a syntax error", async () => {
    for (
      const query of ['"', "a AND (", "NEAR(x", "name:*", "-", "^", "\0", "%", "\ud800", "x ".repeat(50_000)]
    ) {
      equal((await cmx.call("cmx_search", { query })).isError, false, query.slice(0, 20));
    }
  });

  await t.step("a large method is cut but callable, and says how to get it whole", async () => {
    const brief = await cmx.search("update giant", { domain: "api" });
    match(
      brief,
      /vital: string \/\* \+\d+ more \*\/ \}\): Promise<Giant>[^]*Search a method's name, or "type <Name>"/,
    );
    ok(countTokens(brief) < 700);
    const full = await cmx.search("api.updateGiant");
    ok(full.includes("optional_79") && countTokens(full) < 1500);
    match(await cmx.search("type Giant", { domain: "api" }), /part_149/);
  });

  await t.step("a forbidden write is one line", async () => {
    const lines = (await cmx.search("delete message", { domain: "mirror" })).split("\n");
    equal(
      lines[0],
      "// sdk.mirror.deleteMessage [DELETE /messages/{id}] [WRITE] forbidden: read-only domain",
    );
  });

  await t.step("listings, and what is said when nothing matches", async () => {
    match(
      await cmx.search(""),
      /sdk\.api \(openapi, 9 methods, read and write\).*\nsdk\.db \(database, 4 methods, read-only\)/,
    );
    equal((await cmx.search("", { domain: "db" })).split("\n").length, 5);
    match(await cmx.search("xylophone"), /Nothing matches "xylophone". Domains: api, db, mirror/);
    match(await cmx.search("users", { domain: "bd" }), /no such domain; did you mean "db"/);
  });
});

Deno.test("search finds the method that is meant", async () => {
  const operation = (operationId, summary, ...parameters) => ({ operationId, summary, parameters });
  const crowd = Array.from(
    { length: 300 },
    (
      _,
      n,
    ) => [`/hook${n}`, {
      get: operation(`getHook${n}WidgetOfWidgetStore`, `Widget hook ${n} for a widget's widgets`),
    }],
  );
  const tickets = spec({
    ...Object.fromEntries(crowd),
    "/widgets": {
      get: { ...operation("listWidgets", "List widgets"), description: "Plain words. ".repeat(60) },
    },
    "/tickets": { get: operation("browse", "All of them") },
    "/tickets/{ticket_id}": {
      patch: operation(
        "changeTicket",
        "Change a ticket",
        param("ticket_id", "path"),
        param("action", "query", { enum: ["escalate", "snooze"] }),
      ),
    },
    "/session": { get: operation("session", "Who am I") },
    "/invoices": { post: operation("mailInvoice", "Mail an invoice") },
  });
  await using cmx = await serve({ domains: [API, { ...DB, options: { writable: true } }] }, {
    "api.json": tickets,
    "shop.db": SHOP,
  });
  const hits = async (query) => (await cmx.search(query)).match(/(?<=sdk\.\w+\.)\w+/g);
  const expected = {
    widgets: "listWidgets",
    snooze: "changeTicket",
    "who am I": "session",
    "which users spent the most": "queryUsers",
    "orders total": "queryOrders",
    "how do I delete orders": "deleteOrders",
  };
  for (const [query, name] of Object.entries(expected)) equal((await hits(query))[0], name, query);
  ok(
    (await hits("please change and escalate the ticket about the hook that broke yesterday")).slice(0, 5)
      .includes("browse"),
  );
  const several = await hits(
    "Get the widget hook of the widget store for my old blue widget today. After that, mail an invoice.",
  );
  ok(several.slice(0, 5).includes("mailInvoice"), String(several));
});

Deno.test("the definitions keep their budget, and hold a small SDK whole", async () => {
  const many = Array.from(
    { length: 300 },
    (_, n) => ({ name: `aLongDomainName${n}`, adapter: "markdown", source: "a.md" }),
  );
  const description = "很长的说明 long words ".repeat(500);
  for (
    const [config, budget, whole] of [[{ domains: [DB] }, 500, true], [
      { domains: [API], description },
      500,
      false,
    ], [{ domains: many, description }, 1000, false]]
  ) {
    await using cmx = await serve(config, { ...FILES, "a.md": "# A" }, { env: NO_CACHE });
    await cmx.search("anything");
    const { tools } = await cmx.client.listTools();
    const texts = [cmx.client.getInstructions(), ...tools.map((tool) => tool.description)];
    const tokens = countTokens(JSON.stringify(tools) + texts[0]);
    ok(tokens <= budget, `${tokens} tokens`);
    deepEqual(texts.filter((text) => text.length >= 2048 || !text.includes(config.domains[0].name)), []);
    equal(texts[2].includes(`sdk.${config.domains[0].name}.`), whole);
  }
});
