import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, openapi, param, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { beforeEachStep, READWRITE, SHOP, WRITABLE_DB } from "../../support/project.ts";

const LIST = spec({
  "/items": {
    get: { operationId: "list", parameters: [param("cursor", "query"), param("owner", "query", {})] },
  },
});

Deno.test("a misspelt property never reaches a source as undefined", async (t) => {
  await using server = api(({ target }) => Response.json(target === "/items" ? { next_cursor: "b" } : {}));
  const saved = { name: "lib", adapter: "scripts", source: "saved", auth: READWRITE };
  await using cmx = await serve({ domains: [WRITABLE_DB, openapi(server.url), saved] }, {
    "shop.db": SHOP,
    "api.json": LIST,
    "saved/mine.ts": "return sdk.db.queryOrders({ user_id: input.userId })",
  });
  beforeEachStep(t, () => {
    server.requests.length = 0;
  });

  await t.step("the loop that would empty a table deletes nothing", async () => {
    await cmx.fails(
      `const u = {id: 1};
       for (const r of await sdk.db.queryOrders({user_id: u.Id})) await sdk.db.deleteOrders({id: r.id})`,
      "INVALID_ARGUMENTS",
      /"user_id" got undefined from line 2, which reads "Id" from an object that has "id"; use "id"/,
    );
    equal(cmx.project.sql("shop.db", "SELECT * FROM orders").length, 3);
  });

  await t.step("however the value travels, and in any domain", async () => {
    const ways = [
      "list({ owner: u.userId })",
      "list({ owner: u?.userId })",
      "list({ owner: u['user-id'] })",
      "const key = 'USER_ID'; list({ owner: u[key] })",
      "const owner = u.userId; list({ owner })",
      "let owner; owner = u.userId; list({ owner })",
      "const { userId } = u; list({ owner: userId })",
      "const { inner: { userId: owner }, ...rest } = { inner: u }; list({ owner })",
      "for (const { userId } of [u]) await list({ owner: userId })",
      "await Promise.all([u].map(({ userId }) => list({ owner: userId })))",
      "const args = { owner: u.userId }; list({ ...args })",
      "const args = {}; args.owner = u.userId; list(args)",
      "const held = { who: u.userId }; list({ owner: held.who })",
      "const load = (owner) => list({ owner }); load(u.userId)",
      "load(u.userId); function load(owner) { return list({ owner }) }",
      "function who(x) { return x.userId }; list({ owner: who(u) })",
      "list({ owner: [u].map((each) => each.userId) })",
      "const ids = []; ids.push(u.userId); list({ owner: ids })",
      "for (const id of [u].map((each) => each.userId)) await list({ owner: id })",
      "list({ owner: { deep: u.userId } })",
      "list({ owner: [u].find(Boolean).userId })",
      "list({ owner: (await Promise.resolve(u)).userId })",
      "const o = { u }; list({ owner: o?.u.userId })",
      "list({ owner: u.userId?.length })",
      "list({ owner: u && u.userId })",
      "list({ owner: `user:${u.userId}` })",
      "list({ ['own' + 'er']: u.userId })",
      "list(u.userId)",
      "list({ ...u.userId })",
      "list({ owner: (u as any).userId! })",
    ];
    for (const way of ways) {
      const code = `const u = { user_id: 1 }; ${way.replace("list(", "sdk.api.list(")}`;
      await cmx.fails(code, "INVALID_ARGUMENTS", /from an object that has "user_id"/);
    }
    equal(server.requests.length, 0);
    await cmx.fails(
      "const u = { id: 1 }; sdk.db.rawQuery({ sql: 'select ?', params: [u.ID] })",
      "INVALID_ARGUMENTS",
      /"params\[0\]".*"id"/,
    );
    await cmx.fails("sdk.lib.mine({ user_id: 1 })", "INVALID_ARGUMENTS", /has "user_id"/);
  });

  await t.step("what is meant to be undefined stays quiet", async () => {
    const quiet = [
      "let cursor; do { cursor = (await sdk.api.list({ cursor })).next_cursor } while (cursor)",
      "let cursor = null; await sdk.api.list({ cursor })",
      "await sdk.api.list({ owner: u.owner })",
      "await sdk.api.list({ owner: u.userId ?? u.user_id })",
      "const { userId = 2 } = u; await sdk.api.list({ owner: userId })",
      "const other = u.userId; let cursor; await sdk.api.list({ cursor })",
      "const none = null; await sdk.api.list({ owner: none?.a.userId })",
      "await sdk.db.queryOrders({ limit: undefined, orderBy: u.order })",
    ];
    for (const code of quiet) {
      deepEqual(await cmx.noted(`const u = { user_id: 1 }; ${code}; return 1`), { value: 1, note: "" }, code);
    }
  });

  await t.step("a misspelt cursor that ends the paging gets a note", async () => {
    const { note } = await cmx.noted(
      "let cursor; do { cursor = (await sdk.api.list({ cursor })).nextCursor } while (cursor)",
    );
    match(note, /line 1, which reads "nextCursor" from an object that has "next_cursor"/);
  });

  await t.step("watching changes nothing that a script computes", async () => {
    const { value } = await cmx.noted(`sdk; let reads = 0
      const bare = Object.assign(Object.create(null), { a: 1 }), counted = { get n() { return ++reads } }
      class Base { get b() { return 2 } }
      class Sub extends Base { #c = 3; all() { return { b: super.b, c: this.#c } } }
      const { a, ...rest } = { a: 4, z: 5 }, { length } = "text"
      const f = () => { return[6].length }, none = undefined
      return { one: bare.a, n: counted.n, reads, ...new Sub().all(), a, rest, length, f: f(), s: (0, bare).a, skip: none?.x.y.z, keys: Object.keys({}) }`);
    deepEqual(value, {
      one: 1,
      n: 1,
      reads: 1,
      b: 2,
      c: 3,
      a: 4,
      rest: { z: 5 },
      length: 4,
      f: 1,
      s: 1,
      keys: [],
    });
    await cmx.fails(
      "const o = {};\nsdk.api.list({ owner: o?.a.b })",
      "RUNTIME_ERROR",
      /of undefined \(reading 'b'\) \(line 2\)/,
    );
  });

  await t.step("any other undefined filter gets a note, once, and also in a failed run", async () => {
    const { value, note } = await cmx.noted(
      "for (const _ of [1, 2]) var rows = await sdk.db.queryOrders({ user_id: {}.who }); rows.length",
    );
    deepEqual([value, note], [3, 'db.queryOrders: "user_id" is undefined, so it filters nothing.']);
    match(
      (await cmx.execute("await sdk.db.queryOrders({ id: undefined }); throw 1")).text,
      /--- Note ---\n.*"id" is undefined/,
    );
    match(
      (await cmx.noted("sdk.db.rawQuery({ sql: 'select ?', params: [undefined] })")).note,
      /"params\[0\]" is undefined, so it is bound as NULL/,
    );
  });

  await t.step("null is never taken for no filter, or for no change", async () => {
    await cmx.fails(
      "const id = JSON.parse('null'); sdk.db.queryOrders({ user_id: id })",
      "INVALID_ARGUMENTS",
      /"user_id" must be/,
    );
    await cmx.fails("sdk.db.updateUsers({ id: 1, name: null, age: 1 })", "TYPECHECK_ERROR", /"name" must be/);
    equal((await cmx.value("sdk.db.queryOrders({ limit: null, offset: null })")).length, 3);
    deepEqual(await cmx.noted("sdk.db.insertUsers({ id: null, name: 'Di' })"), {
      value: { id: 4, changes: 1 },
      note: 'db.insertUsers: "id" cannot be null, so it was left out.',
    });
  });

  await t.step("an integer that JavaScript rounds gets a note", async () => {
    match(
      (await cmx.noted("sdk.db.queryUsers({ id: 9007199254740993 })")).note,
      /9007199254740993 \(line 1\).*became 9007199254740992/,
    );
    equal((await cmx.noted("[9007199254740991, 9007199254740993n, 100000000000000000000]")).note, "");
  });
});

Deno.test("under strict, an undefined filter is refused", async () => {
  await using cmx = await serve({ strict: true, domains: [WRITABLE_DB] }, { "shop.db": SHOP });
  await cmx.fails("sdk.db.queryOrders({ user_id: {}.who })", "INVALID_ARGUMENTS", /"user_id" is undefined/);
  ok((await cmx.value("sdk.db.queryOrders({ limit: undefined })")).length === 3);
});
