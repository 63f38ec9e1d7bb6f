import { equal, match } from "../../support/assert.ts";
import { toolsOf } from "../../support/client.ts";
import { Client, StdioClientTransport } from "../../support/deps.ts";
import { CLI, DB, eventually, projectWith, SHOP } from "../../support/project.ts";

Deno.test("a log that the client does not read stops no run, and says what it dropped", async () => {
  using project = projectWith({ domains: [DB] }, { "shop.db": SHOP });
  const transport = new StdioClientTransport({
    command: Deno.execPath(),
    args: [...CLI, "start", "--verbose"],
    cwd: project.dir,
    env: { ...Deno.env.toObject(), CLAUDE_PROJECT_DIR: "" },
    stderr: "pipe",
  });
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  await using _connection = { [Symbol.asyncDispose]: () => client.close() };
  const cmx = toolsOf(client);
  const query = JSON.stringify({ sql: `SELECT 1 -- ${"long ".repeat(700)}` });
  equal(await cmx.value(`for (let n = 0; n < 700; n++) await sdk.db.rawQuery(${query}); return 1`), 1);

  let log = "";
  transport.stderr.on("data", (chunk) => log += chunk);
  await eventually(async () => await cmx.value("1") && log.includes("dropped"), "the log goes on");
  match(log, /^\(\d+ lines were dropped, because stderr was not being read\)\n\S+ \[\w+\] /m);
});
