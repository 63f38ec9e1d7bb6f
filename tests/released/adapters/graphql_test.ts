import { api } from "../support/api.ts";
import { deepEqual, equal } from "../support/assert.ts";
import { contains, hasFields } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { DB, SHOP } from "../support/samples.ts";

const SDL =
  "type User { id: ID!, name: String } type Query { user(id: ID!): User, hidden: Int } type Mutation { user: User }";

Deno.test("graphql: names, $select, rawQuery and errors", async () => {
  let reply = { data: { user: { name: "Ann" } } };
  await using server = api(() => reply);
  const options = { include: ["user*", "rawQuery"], headers: { "x-team": "blue" } };
  await using cmx = await serve({
    domains: [{ name: "g", adapter: "graphql", source: "a.graphql", baseUrl: server.url, options }],
  }, { "a.graphql": SDL });

  deepEqual(await cmx.value("sdk.g.user({ id: '1', $select: 'name' })"), { name: "Ann" });
  hasFields(JSON.parse(server.last().body), { variables: { id: "1" } });
  equal(server.last().headers["x-team"], "blue");
  deepEqual(
    await cmx.value(
      "sdk.g.rawQuery({ query: 'query($id: ID!) { user(id: $id) { name } }', variables: { id: 1 } })",
    ),
    reply.data,
  );
  await cmx.fails("sdk.g.user({ id: '1', $select: 'nam' })", "INVALID_ARGUMENTS");
  await cmx.fails("sdk.g.userMutation()", "FORBIDDEN");
  await cmx.fails("sdk.g.rawQuery({ query: '{ hidden }' })", "FORBIDDEN");
  reply = { ...reply, errors: [{ message: "No" }] };
  hasFields(await cmx.thrown("sdk.g.user({ id: '1' })"), { code: "UPSTREAM_ERROR", body: reply });
});

Deno.test("database: describeSchema, and the options for servers", async () => {
  await using cmx = await serve({ domains: [{ ...DB, options: { rawQuery: false, schemas: ["main"] } }] }, {
    "shop.db": SHOP,
  });
  contains(await cmx.value("sdk.db.describeSchema({ tables: ['users'] })"), "users", "email");
  await cmx.fails("sdk.db.rawQuery({ sql: 'SELECT 1' })", "UNKNOWN_METHOD");
});
