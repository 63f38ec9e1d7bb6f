// "Allow for the rest of this run" covers no more than the person was shown.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { connect } from "../../support/client.ts";
import { connectModern } from "../../support/modern.ts";
import { beforeEachStep, projectWith, SHOP, WRITABLE_DB } from "../../support/project.ts";

const READ = "await sdk.db.rawQuery({ sql: 'SELECT 1' });";
const WRITE = "await sdk.db.rawQuery({ sql: 'UPDATE users SET age = age + 1' });";

for (const [era, connectTo] of Object.entries({ "2025": connect, "2026": connectModern })) {
  Deno.test(`standing approvals, for a client of ${era}`, async (t) => {
    const asked = [];
    let always;
    using project = projectWith({ domains: [{ ...WRITABLE_DB, approval: "always" }] }, { "shop.db": SHOP });
    const onElicit = (question) => {
      asked.push(question);
      return { action: "accept", content: always ? { always } : {} };
    };
    await using cmx = await connectTo(project, { onElicit });
    const kindsAsked = () => asked.map(({ message }) => /Allow this (\w+)/.exec(message)[1]);
    beforeEachStep(t, () => {
      asked.length = 0;
      always = true;
    });

    await t.step("allowing a read allows later reads, and no write", async () => {
      await cmx.value(READ + READ + WRITE + WRITE);
      deepEqual(kindsAsked(), ["read", "write"]);
      match(asked[0].requestedSchema.properties.always.title, /^Allow reads by db\.rawQuery/);
    });

    await t.step("allowing a write allows the method's reads too", async () => {
      await cmx.value(WRITE + READ);
      deepEqual(kindsAsked(), ["write"]);
    });

    if (era !== "2026") return;
    await t.step("the last rounds, asked about reads, allow no write", async () => {
      always = false;
      const ageBefore = project.sql("shop.db", "SELECT sum(age) AS sum FROM users")[0].sum;
      await cmx.fails(
        `${READ.repeat(10)} await sdk.db.queryUsers(); await sdk.db.queryOrders(); ${WRITE}`,
        "DECLINED",
      );
      match(asked.at(-1).message, /EVERY later read/);
      equal(project.sql("shop.db", "SELECT sum(age) AS sum FROM users")[0].sum, ageBefore);
    });
  });
}
