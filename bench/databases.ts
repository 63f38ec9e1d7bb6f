/** Database servers: what a query costs beyond its driver, and what a large schema costs to load. */
import { mysql } from "../deps/mysql.ts";
import { Client } from "../deps/pg.ts";
import { OWN_PROCESS, serve } from "../tests/support/client.ts";
import { NO_MARIADB, NO_POSTGRES, startMariaDb, startPostgres } from "../tests/support/databases.ts";
import { processTree } from "../tests/support/processes.ts";
import { elapsedMs, median, printTable } from "./support.ts";

type Server = Awaited<ReturnType<typeof startPostgres>>;

interface Subject {
  name: string;
  start(): Promise<Server>;
  /** Comes before SQL that makes tables. */
  asOwner: string;
  bare(url: string): Promise<{ byKey(): Promise<unknown>; end(): Promise<unknown> }>;
  tenMillion: string;
}

const CALLS = 200;
const SUBJECTS: Subject[] = [{
  name: "PostgreSQL",
  start: startPostgres,
  asOwner: "SET ROLE app;",
  async bare(connectionString) {
    const client = new Client({ connectionString });
    await client.connect();
    return { byKey: () => client.query("SELECT * FROM t0 WHERE id = $1", [1]), end: () => client.end() };
  },
  tenMillion: "CREATE UNLOGGED TABLE big AS SELECT generate_series(1, 10000000) AS n",
}, {
  name: "MariaDB",
  start: startMariaDb,
  asOwner: "",
  bare(url) {
    const client = mysql.createConnection(url).promise();
    return Promise.resolve({
      byKey: () => client.execute("SELECT * FROM t0 WHERE id = ?", [1]),
      end: () => client.end(),
    });
  },
  tenMillion: "CREATE TABLE big ENGINE MyISAM AS SELECT seq AS n FROM seq_1_to_10000000",
}];

const domains = (source: string): object => ({ domains: [{ name: "db", adapter: "database", source }] });

/** Loads the domain through a relay, and counts how often the turn to speak passes to us. */
async function roundTrips(server: Server, url: string): Promise<number> {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  let [trips, lastWasOurs] = [0, false];
  const counter = (ours: boolean): TransformStream =>
    new TransformStream({
      transform(bytes, next) {
        trips += Number(ours && !lastWasOurs);
        lastWasOurs = ours;
        next.enqueue(bytes);
      },
    });
  Promise.try(async () => {
    for await (const near of listener) {
      const far = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
      near.readable.pipeThrough(counter(true)).pipeTo(far.writable).catch(() => {});
      far.readable.pipeThrough(counter(false)).pipeTo(near.writable).catch(() => {});
    }
  });
  await using cmx = await serve(
    domains(url.replace(String(server.port), String(listener.addr.port))),
    {},
    OWN_PROCESS,
  );
  await cmx.search("");
  return trips;
}

async function measure({ name, start, asOwner, bare, tenMillion }: Subject): Promise<string[]> {
  await using server = await start();
  const url = server.url("app");
  const plainUrl = `${url}?sslmode=disable`;
  const table = (n: number): string =>
    `CREATE TABLE t${n} (id int PRIMARY KEY, name text, parent int, FOREIGN KEY (parent) REFERENCES t0 (id));`;
  await server.sql(`${asOwner} ${table(0)} INSERT INTO t0 VALUES (1, 'Ann', NULL); ${tenMillion}`);
  const tripsForTwo = await roundTrips(server, plainUrl);

  await using cmx = await serve(domains(plainUrl), {}, OWN_PROCESS);
  const driver = await bare(url);
  const pairs: number[][] = [];
  for (let block = 0; block < 15; block++) {
    const ours = await cmx.value(
      `const start = Date.now(); for (let i = 0; i < ${CALLS}; i++) await sdk.db.queryT0({ id: 1 }); Date.now() - start`,
    );
    const theirs = await elapsedMs(async () => {
      for (let call = 0; call < CALLS; call++) await driver.byKey();
    });
    pairs.push([ours / CALLS, theirs / CALLS]);
  }
  await driver.end();
  const [ours, theirs] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));

  const resident = (): number => processTree(cmx.pid!)[0].rssKb / 1024;
  const before = resident();
  const refusalMs = await elapsedMs(() => cmx.fails("sdk.db.queryBig()", "LIMIT_EXCEEDED"));
  const grown = resident() - before;
  await server.sql(asOwner + Array.from({ length: 998 }, (_, n) => table(n + 1)).join("\n"));
  return [
    name,
    `+${(ours - theirs).toFixed(2)} ms, ${(ours / theirs).toFixed(1)}× (${ours.toFixed(2)} / ${
      theirs.toFixed(2)
    } ms)`,
    `${tripsForTwo}, ${await roundTrips(server, plainUrl)}`,
    `${refusalMs.toFixed(0)} ms, ${grown.toFixed(0)} MB more`,
  ];
}

export async function measureDatabases(): Promise<void> {
  if (NO_POSTGRES || NO_MARIADB) return;
  const rows = [[
    "Server",
    "A row by key, against the bare driver (≤ +1.5 ms)",
    "Round trips to load 2 tables, and 1,000",
    "Refusing ten million rows",
  ]];
  for (const subject of SUBJECTS) rows.push(await measure(subject));
  printTable("Database servers", rows);
}
