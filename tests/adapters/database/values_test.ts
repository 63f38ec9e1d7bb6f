import { deepEqual, equal, match } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { beforeEachStep, SHOP, WRITABLE_DB } from "../../support/project.ts";

const FORMATS = {
  spaced: ["TEXT", "'2025-01-01 09:00:00'", "'2025-01-02 09:00:00'", "2025-01-03 04:05:06"],
  iso: ["TEXT", "'2025-01-01T09:00:00.000Z'", "'2025-01-02T09:00:00.000Z'", "2025-01-03T04:05:06.789Z"],
  zulu: ["DATETIME", "'2025-01-01T09:00:00Z'", "'2025-01-02T09:00:00Z'", "2025-01-03T04:05:06Z"],
  micro: [
    "TEXT",
    "'2025-01-01 09:00:00.000000'",
    "'2025-01-02 09:00:00.000000'",
    "2025-01-03 04:05:06.789000",
  ],
  day: ["DATE", "'2025-01-01'", "'2025-01-02'", "2025-01-03"],
  seconds: ["INTEGER", 1735722000, 1735808400, 1735877106],
  millis: ["INTEGER", 1735722000000, 1735808400000, 1735877106789],
};
const DATES =
  Object.entries(FORMATS).map(([name, [type, first, second]]) =>
    `CREATE TABLE ${name} (id INTEGER PRIMARY KEY, at ${type}); INSERT INTO ${name} VALUES (1, ${first}), (2, ${second});`
  ).join("") +
  `CREATE TABLE fresh (id INTEGER PRIMARY KEY, at TEXT DEFAULT CURRENT_TIMESTAMP, data BLOB, x REAL);
  CREATE TABLE mixed (at); INSERT INTO mixed VALUES ('2025-01-01 09:00:00'), ('2025-01-02T09:00:00Z');`;

Deno.test("database: values mean what the script meant", async (t) => {
  await using cmx = await serve({ domains: [WRITABLE_DB] }, { "shop.db": { sql: SHOP.sql + DATES } });
  const tables = ["orders", "users", "fresh", "mixed", ...Object.keys(FORMATS)];
  beforeEachStep(t, () => {
    const drop = tables.map((name) => `DROP TABLE ${name};`).join("");
    cmx.project.sql("shop.db", `BEGIN IMMEDIATE; ${drop} ${SHOP.sql} ${DATES} COMMIT`);
  });
  const query = (sql, params = "[]") => `sdk.db.rawQuery({ sql: ${JSON.stringify(sql)}, params: ${params} })`;
  const ids = async (sql, params) => (await cmx.value(query(sql, params))).map(({ id }) => id);

  await t.step("a list in IN stands for its items", async () => {
    const cases = [
      ["id in (?)", "[[1, 2]]", [1, 2]],
      ["id IN( /* ? */ ? ) and age = ?", "[[1, 2, 3], 30]", [1, 3]],
      ["id not in (?)", "[[1]]", [2, 3]],
      ["id in (?)", "[[]]", []],
      ["id not in (?)", "[[]]", [1, 2, 3]],
      ["id in (?)", "[2]", [2]],
      ["id in (?, ?)", "[[1], 3]", [1, 3]],
      ["id in ?", "[new Set([3])]", [3]],
      ["id in (:ids) or age in (:ids)", "{ ids: [1, 41] }", [1, 2]],
      ["age = ?2 and id in (?1)", "[[1, 2], 30]", [1]],
      ["id in ($1)", "[[2]]", [2]],
      ["name in (?) and name <> 'in (?)'", `[["Ann", "x') or 1 --"]]`, [1]],
      ["(id, age) in (?)", "[[[1, 30], [2, 30]]]", [1]],
      ["id in (select value from json_each(?))", "[[1, 3]]", [1, 3]],
    ];
    for (const [where, params, expected] of cases) {
      deepEqual(await ids(`select id from users where ${where} order by id`, params), expected, where);
    }
    deepEqual(await cmx.value(query("delete from orders where id in (?)", "[[2, 3]]")), { changes: 2 });
    await cmx.fails(query("select 1 where 1 in (?)", "[[{ id: 1 }]]"), "INVALID_ARGUMENTS", /plain values/);
    await cmx.fails(
      query("select 1 where 1 in (?)", "[Array(40000).fill(1)]"),
      "INVALID_ARGUMENTS",
      /json_each/,
    );
    match((await cmx.noted(query("select * from users where id = ?", "[[1, 2]]"))).note, /write IN \(\?\)/);
  });

  await t.step("a Date is compared and stored in its column's format", async () => {
    for (const [table, [, , , stored]] of Object.entries(FORMATS)) {
      const [second, third] = ['new Date("2025-01-02")', 'new Date("2025-01-03")'];
      deepEqual(await ids(`select id from ${table} where at >= ?`, `[${second}]`), [2], table);
      deepEqual(await ids(`select id from ${table} t where :from > t.at`, `{ from: ${second} }`), [1], table);
      deepEqual(
        await ids(`select id from ${table} where "at" between ? and ?`, `[${second}, ${third}]`),
        [2],
        table,
      );
      const moment = 'new Date("2025-01-03T04:05:06.789Z")';
      await cmx.value(
        query(`insert into ${table} (id, at) values (3, ?), (?, ?)`, `[${moment}, 4, ${moment}]`),
      );
      await cmx.value(query(`insert into ${table} values (5, ?)`, `[${moment}]`));
      await cmx.value(query(`update ${table} set at = ? where at < ?`, `[${moment}, ${second}]`));
      deepEqual(cmx.project.sql("shop.db", `select distinct at from ${table} where id <> 2`), [{
        at: stored,
      }], table);
    }
    const at = 'new Date("2025-01-02T09:00:00Z")';
    deepEqual(await cmx.noted(`sdk.db.querySpaced({ at: ${at} })`), {
      value: [{ id: 2, at: "2025-01-02 09:00:00" }],
      note:
        "db.querySpaced: spaced.at holds dates as YYYY-MM-DD HH:MM:SS, so each Date was written that way, in UTC.",
    });
    deepEqual(await ids("select id from spaced where at in (?)", `[[${at}]]`), [2]);
    deepEqual(await ids("select id from spaced where date(at) = ?", '[new Date("2025-01-02")]'), [2]);
    deepEqual(
      await ids("select id from spaced where at > ? and id = 2", '[new Date("2025-01-02T08:59:59.999Z")]'),
      [2],
    );
    await cmx.value(`sdk.db.insertFresh({ at: ${at} })`);
    deepEqual(cmx.project.sql("shop.db", "select at from fresh"), [{ at: "2025-01-02 09:00:00" }]);
  });

  await t.step("a date that cannot be fitted gets a note naming the stored format", async () => {
    const noted = async (sql, params) => (await cmx.noted(query(sql, params))).note;
    const SPACED = /spaced\.at holds dates as YYYY-MM-DD HH:MM:SS\. A date was given as YYYY-MM-DDTHH:MM:SS/;
    match(await noted("select * from spaced where at >= ?", '["2025-01-02T00:00:00.000Z"]'), SPACED);
    match(await noted("select * from spaced where at >= '2025-01-02T00:00:00'"), SPACED);
    match(
      await noted("select * from (select at as moment from spaced) where moment >= ?", "[new Date()]"),
      SPACED,
    );
    match(await noted("select * from spaced where at = ?", '["2025-01-02"]'), /holds dates as/);
    match(await noted("select * from seconds where at > ?", '["2025-01-02"]'), /Unix seconds/);
    match(
      await noted("select * from spaced where at > ?", "[Date.now()]"),
      /holds dates as YYYY-MM-DD HH:MM:SS/,
    );
    match(
      await noted("select * from seconds where at > ?", "[Date.now()]"),
      /Unix seconds.*Unix milliseconds/,
    );
    match(await noted("select * from mixed where at > ?", "[new Date()]"), /HH:MM:SS and as YYYY-MM-DDT/);
    const quiet = [
      ["select * from spaced where at >= ?", '["2025-01-02"]'],
      ["select * from spaced where at >= datetime(?)", "[new Date()]"],
      ["select * from iso where at >= ?", "[new Date()]"],
      ["select * from spaced where id = ? order by at", "[1735722000]"],
      ["select * from users where name = ?", "[new Date()]"],
    ];
    for (const [sql, params] of quiet) equal(await noted(sql, params), "", sql);
  });

  await t.step("the maths functions are there", async () => {
    const expected = {
      "pow(2, 3)": 8,
      "power('2', 0.5) = sqrt(2)": 1,
      "sqrt(-1)": null,
      "ln(0)": null,
      "log(100)": 2,
      "log(2, 8)": 3,
      "log2(8)": 3,
      "exp(0)": 1,
      "mod(7.5, 2)": 1.5,
      "mod(1, 0)": null,
      "floor(-1.5)": -2,
      "ceiling(1.2)": 2,
      "trunc(-1.7)": -1,
      "ceil(9007199254740993)": "9007199254740993",
      "typeof(floor(1.5))": "real",
      "typeof(pow(2, 3))": "real",
      "degrees(pi())": 180,
      "atan2(0, 1)": 0,
      "cos(null)": null,
      "sin('x')": null,
    };
    deepEqual(await cmx.value(query(`select ${Object.keys(expected)}`)), [expected]);
  });

  await t.step("a large REAL is a number, and bytes are a blob", async () => {
    cmx.project.sql("shop.db", "INSERT INTO fresh DEFAULT VALUES");
    await cmx.value(query("update fresh set x = ?, data = ?", "[1e20, new Uint8Array([104, 105])]"));
    deepEqual(await cmx.value(query("select x, 1e17 as y, typeof(data) as t, hex(data) as h from fresh")), [{
      x: 1e20,
      y: 1e17,
      t: "blob",
      h: "6869",
    }]);
  });
});
