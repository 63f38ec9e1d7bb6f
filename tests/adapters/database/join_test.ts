import { deepEqual } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { NO_MARIADB, NO_POSTGRES, startMariaDb, startPostgres } from "../../support/databases.ts";
import { graphqlServer } from "../../support/graphql.ts";

Deno.test({
  name: "one script joins PostgreSQL, MariaDB and a GraphQL API",
  ignore: NO_POSTGRES || NO_MARIADB,
}, async () => {
  await using postgres = await startPostgres();
  await using mariadb = await startMariaDb();
  await using support = graphqlServer();
  await postgres.sql(
    "SET ROLE app; CREATE TABLE customers AS SELECT * FROM (VALUES (1, 'Ann'), (2, 'Bo'), (3, 'Cy')) t (id, name)",
  );
  await mariadb.sql(
    "CREATE TABLE orders (customer_id int, total decimal(8, 2)); INSERT INTO orders VALUES (1, 0.1), (1, 0.2), (3, 5)",
  );
  await using cmx = await serve({
    domains: [
      { name: "crm", adapter: "database", source: postgres.url() },
      { name: "shop", adapter: "database", source: mariadb.url() },
      { name: "help", adapter: "graphql", source: support.endpoint },
    ],
  });
  const joined = await cmx.value(`
    const { nodes } = await sdk.help.tickets({ where: { state: "OPEN" } });
    const sql = "SELECT customer_id AS id, sum(total) AS spent FROM orders WHERE customer_id IN (?) GROUP BY 1";
    const spending = await sdk.shop.rawQuery({ sql, params: [nodes.map((ticket) => ticket.customerId)] });
    return Promise.all(nodes.map(async ({ title, customerId: id }) =>
      [title, (await sdk.crm.queryCustomers({ id }))[0].name, spending.find((row) => row.id === id).spent]));`);
  deepEqual(joined, [["Late", "Ann", 0.3], ["Broken", "Cy", 5]]);
});
