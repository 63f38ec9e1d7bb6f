import { api } from "./support/api.ts";
import { deepEqual, equal, match, notEqual, ok } from "./support/assert.ts";
import { contains, hasFields, omits } from "./support/checks.ts";
import { connect, errorCode, resultOf } from "./support/client.ts";
import { CLI, cli, folder, projectWith, PYTHON, report, run } from "./support/project.ts";
import { DB, SHOP, THINGS, things, WRITABLE_DB } from "./support/samples.ts";

const GUIDE = "# Refunds\nUsers get their money back.\n";
const DOCS = { name: "docs", adapter: "markdown", source: "guide.md" };

Deno.test("help, version and usage errors need no config", async (t) => {
  using empty = folder();

  await t.step("--help and -h name the commands and their flags", async () => {
    contains((await cli(empty, ["--help"])).stdout, "start", "test", "search", "exec", "init", "types");
    contains((await cli(empty, ["start", "-h"])).stdout, "--config", "--http", "--port", "--allow-host");
  });

  await t.step("--version and -v print the version", async () => {
    const { stdout } = await cli(empty, ["--version"]);
    match(stdout, /^\d+\.\d+\.\d+\S*\n$/);
    equal((await cli(empty, ["-v"])).stdout, stdout);
  });

  await t.step("a usage error exits with 2, and prints to stderr", async () => {
    const mistakes = [
      ["no-such-command"],
      ["test", "--no-such-flag"],
      ["test", "--config"],
      ["exec"],
      ["search", "users", "--limit", "many"],
      ["start", "--http", "--port", "70000"],
    ];
    for (const args of mistakes) {
      const { stdout, stderr } = await cli(empty, args, { status: 2 });
      equal(stdout, "");
      notEqual(stderr, "");
    }
  });

  await t.step("a missing config exits with 1", async () => {
    contains((await cli(empty, ["test"], { status: 1 })).stderr, "codemode-x.config");
  });
});

Deno.test("commands on a healthy project", async (t) => {
  using project = projectWith({ domains: [DB, DOCS] }, {
    "shop.db": SHOP,
    "guide.md": GUIDE,
    "script.ts": "const n: number = 6;\nreturn n * 7;",
  });

  await t.step("exec runs its argument, stdin, --file or -f", async () => {
    const argument = await cli(project, ["exec", "(await sdk.db.queryUsers({ id: 1 }))[0].name"]);
    equal(resultOf(argument.stdout), "Ann");
    equal(resultOf((await cli(project, ["exec", "-"], { stdin: "return 1 + 1" })).stdout), 2);
    equal(resultOf((await cli(project, ["exec", "--file", "script.ts"])).stdout), 42);
    equal(resultOf((await cli(project, ["exec", "-f", "script.ts"])).stdout), 42);
  });

  await t.step("exec exits with 1 when the script fails", async () => {
    const { stdout } = await cli(project, ["exec", "throw new Error('no')"], { status: 1 });
    equal(errorCode(stdout), "RUNTIME_ERROR");
  });

  await t.step("search takes several words, --domain and --limit", async () => {
    const inDocs = (await cli(project, ["search", "users", "money", "--domain", "docs"])).stdout;
    contains(inDocs, "sdk.docs.guideRefunds");
    omits(inDocs, "sdk.db.");
    const limited = (await cli(project, ["search", "users", "--limit", "1"])).stdout;
    equal(new Set(limited.match(/sdk\.\w+\.\w+/g)).size, 1);
  });

  await t.step("types declares sdk and the helpers, without forbidden writes", async () => {
    const { stdout } = await cli(project, ["types"]);
    omits(stdout, "insertUsers");
    project.write("sdk.d.ts", stdout);
    project.write(
      "typed.ts",
      `/// <reference path="./sdk.d.ts" />
      const users = await sdk.db.queryUsers({ id: 1, limit: 2 });
      export const name: string = first(users, 1)[0].name;
      export const totals: number[] = [sum(users, "age"), count(users), count(users, "age")["30"]];
      export const others = [pick(users, ["id"]), table(users).length, recall("handle")];
      // @ts-expect-error: an id is not a list of flags
      await sdk.db.queryUsers({ id: [true] });`,
    );
    const { code, stderr } = await run(project, [Deno.execPath(), "check", "--no-config", "typed.ts"]);
    equal(code, 0, stderr);
  });

  await t.step("test shows the domains and the tools", async () => {
    const { stdout } = await cli(project, ["test"], { env: { NO_COLOR: "" } });
    contains(stdout, "db", "docs", "queryUsers", "cmx_search", "cmx_execute");
    omits(stdout, "\x1b[");
  });

  await t.step("start is the default command", async () => {
    await using cmx = await connect(project, { args: CLI });
    equal(await cmx.value("(await sdk.db.queryUsers()).length"), 3);
  });

  await t.step("start takes the config as an operand, and exits with 0 when stdin closes", async () => {
    using elsewhere = folder();
    const { stdout } = await cli(elsewhere, ["start", project.path("codemode-x.config.json")]);
    equal(stdout, "");
  });
});

Deno.test("test --json, on a project with faults", async (t) => {
  await using server = api();
  using project = projectWith({
    domains: [
      things(server, { auth: { type: "bearer", envVar: "UNSET_TOKEN" }, options: { exclude: ["nothing*"] } }),
      { name: "own", adapter: "module", source: "tools.mjs" },
      { name: "gone", adapter: "openapi", source: "missing.json", baseUrl: server.url },
    ],
    executor: { isolation: "process", allowNet: [server.host] },
  }, {
    "things.json": THINGS,
    "tools.mjs": 'export default { name: "sendMail", description: "Send a mail.", handler: () => 1 };',
  });
  const { json, domain, tool } = await report(project, { status: 1 });

  await t.step("domains", () => {
    hasFields(json.domains, [
      {
        name: "api",
        adapter: "openapi",
        status: "ready",
        error: undefined,
        missingVariables: ["UNSET_TOKEN"],
      },
      { name: "own", adapter: "module", status: "ready", missingVariables: [] },
      { name: "gone", adapter: "openapi", status: "failed", tools: [] },
    ]);
    contains(domain("gone").error, "missing.json");
    ok(domain("api").warnings.some((warning) => warning.includes("nothing*")));
  });

  await t.step("tools", () => {
    hasFields(tool("api", "listThings"), { readOnly: true, guessed: false, route: "GET /things" });
    hasFields(tool("api", "createThing"), { readOnly: false, guessed: false, route: "POST /things" });
    hasFields(tool("own", "sendMail"), { description: "Send a mail.", readOnly: false, guessed: true });
  });

  await t.step("sandbox and estimatedTokens", () => {
    hasFields(json.sandbox, { isolation: "process", hosts: [server.host], error: undefined });
    contains(json.sandbox.refused, "read", "write", "env", "run", "ffi", "sys");
    deepEqual(json.sandbox.granted, []);
    ok(json.estimatedTokens > 0 && json.estimatedTokens < 1000);
  });

  await t.step("types prints what loaded, and exits with 1", async () => {
    contains((await cli(project, ["types"], { status: 1 })).stdout, "listThings");
  });
});

Deno.test("on a terminal", { ignore: !PYTHON }, async (t) => {
  using project = projectWith({ domains: [{ ...WRITABLE_DB, approval: "writes" }] }, { "shop.db": SHOP });
  const terminal = [PYTHON, "-c", "import pty, sys; pty.spawn(sys.argv[1:])", Deno.execPath(), ...CLI];
  const insert = (name) => ["exec", `await sdk.db.insertUsers({ name: "${name}" })`];

  await t.step("exec asks for approval, and declines with no terminal", async () => {
    await run(project, [...terminal, ...insert("Allowed")], { stdin: "y\n" });
    contains((await run(project, [...terminal, ...insert("Refused")], { stdin: "n\n" })).stdout, "DECLINED");
    equal(errorCode((await cli(project, insert("Unasked"), { status: 1 })).stdout), "DECLINED");
    deepEqual(project.sql("shop.db", "SELECT name FROM users WHERE id > 3"), [{ name: "Allowed" }]);
  });

  await t.step("NO_COLOR turns colour off", async () => {
    async function isColoured(NO_COLOR) {
      const { stdout } = await run(project, [...terminal, "test"], { env: { NO_COLOR } });
      return /\[\d+m/.test(stdout);
    }
    deepEqual([await isColoured(""), await isColoured("1")], [true, false]);
  });
});
