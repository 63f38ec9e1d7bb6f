import { fileURLToPath } from "node:url";
import "npm:@octokit/graphql-schema@16.0.0";
import { Selections, selectionText } from "../../adapters/graphql/selection.ts";
import { buildSchema, introspectionFromSchema, parse, validate } from "../../deps/graphql.ts";
import { api } from "../support/api.ts";
import { deepEqual, equal, match, ok } from "../support/assert.ts";
import { serve } from "../support/client.ts";
import { countTokens } from "../support/packages/tokenizer.ts";
import { graphqlServer, SDL } from "../support/graphql.ts";
import { beforeEachStep, READWRITE, utf16 } from "../support/project.ts";

const domain = (name, source, rest) => ({ name, adapter: "graphql", source, ...rest });
const raw = (name, query, variables) => `sdk.${name}.rawQuery(${JSON.stringify({ query, variables })})`;
const LATE = { id: "1", title: "Late", state: "OPEN", at: "2001-02-03T04:05:06Z", customerId: 1 };
const PAGE = { hasNextPage: false, endCursor: "end" };

Deno.test("a GraphQL endpoint", async (t) => {
  await using server = graphqlServer();
  const asked = [];
  await using cmx = await serve(
    {
      audit: "audit.jsonl",
      domains: [
        domain("gql", server.endpoint, {
          auth: { type: "bearer", envVar: "TOKEN" },
          options: { headers: { "x-team": "blue" } },
        }),
        domain("rw", "${ENDPOINT}", {
          auth: READWRITE,
          approval: "writes",
          options: { approve: ["payroll"] },
        }),
        domain("some", server.endpoint, { auth: READWRITE, options: { exclude: ["payroll", "purge"] } }),
        domain("pinned", server.endpoint, { auth: { provider: { type: "env", mapping: { team: "TEAM" } } } }),
      ],
    },
    {},
    {
      env: { TOKEN: "a-secret-token", ENDPOINT: server.endpoint, TEAM: "mine" },
      onElicit: ({ message }) => asked.push(message) && { action: "accept", content: {} },
    },
  );
  const sent = () => JSON.parse(server.last.body);
  async function refused(...args) {
    const before = server.requests.length;
    await cmx.fails(...args);
    equal(server.requests.length, before);
  }
  beforeEachStep(t, () => {
    asked.length = 0;
    server.tickets.length = 2;
  });

  await t.step("by default it asks for scalars, and is typed to match", async () => {
    await cmx.search("");
    deepEqual(await cmx.value("sdk.gql.ticket({ id: 1 })"), LATE);
    deepEqual([server.last.headers.authorization, server.last.headers["x-team"]], [
      "Bearer a-secret-token",
      "blue",
    ]);
    const signature = await cmx.search("gql.ticket");
    match(
      signature,
      /Promise<Ticket \| null>\ntype Ticket = { id: string; title: string; state: "OPEN" \| "CLOSED"; at: string \| null; customerId: number \| null }/,
    );
    deepEqual(await cmx.value("sdk.gql.tickets({ first: 1 })"), {
      totalCount: 2,
      nodes: [LATE],
      pageInfo: PAGE,
    });
    deepEqual(await cmx.value("sdk.gql.people()"), {
      edges: [{ cursor: "c", node: { id: "p1", name: "Ann", state: 3, secret: null } }],
      pageInfo: PAGE,
    });
    deepEqual(
      await cmx.value("(await sdk.gql.search()).map((hit) => [hit.__typename, hit.title ?? hit.name])"),
      [["Ticket", "Late"], ["Person", "Ann"]],
    );
    equal(await cmx.value("(await sdk.gql.node({ id: 'p1' })).name"), "Ann");
    equal(await cmx.value("(await sdk.gql.ticket({ id: 9 })) === null"), true);
  });

  await t.step("arguments travel as variables, and null stays null", async () => {
    const text = '") { id } purge(a: "\n$x';
    deepEqual(await cmx.value(`sdk.gql.echo(${JSON.stringify({ text, big: "9007199254740993" })})`), {
      text,
      big: "9007199254740993",
    });
    ok(!sent().query.includes("purge"));
    await cmx.value("sdk.gql.tickets({ where: { title: null, any: [{ state: 'OPEN' }] } })");
    deepEqual(sent().variables, { where: { title: null, any: [{ state: "OPEN" }] } });
    match(
      (await cmx.noted("const f = {}; sdk.gql.tickets({ where: { title: f.nope } })")).note,
      /filters nothing/,
    );
    await refused(
      "sdk.gql.tickets({ where: { any: [{ stat: 'OPEN' }] } })",
      "INVALID_ARGUMENTS",
      /did you mean "state"/,
    );
    await refused("sdk.gql.tickets({ where: { state: 'open' } })", "INVALID_ARGUMENTS", /"OPEN" \| "CLOSED"/);
  });

  await t.step("$select chooses, and a wrong one is refused with the nearest field", async () => {
    const select = (text) => `sdk.gql.ticket({ id: 1, $select: ${JSON.stringify(text)} })`;
    deepEqual(await cmx.value(select("title owner { name } # why")), {
      title: "Late",
      owner: { name: "Ann" },
    });
    deepEqual(await cmx.value(select("{ id }")), { id: "1" });
    await refused(select("owner { nam }"), "INVALID_ARGUMENTS", /Did you mean "name"[^]*type Person/);
    await refused(select("owner"), "INVALID_ARGUMENTS", /subfields/);
    await refused(select("id } mutation { purge"), "INVALID_ARGUMENTS", /only fields/);
    await refused(select("id } payroll x: ticket(id: 2) { id"), "INVALID_ARGUMENTS");
    await refused(
      select("root { ticket(id: 1) { ".repeat(3000) + "id" + "}}".repeat(3000)),
      "LIMIT_EXCEEDED",
    );
  });

  await t.step("search shows any type", async () => {
    const search = (query) => cmx.search(query, { domain: "gql" });
    match(await search("type Ticket"), /title: String! # What is wrong[^]*owner: Person/);
    match(await search("type Person.greeting"), /to: String!/);
    match(await search("type Hit"), /Ticket, Person/);
    match(await search("type State"), /"OPEN" \| "CLOSED"/);
    for (const name of ["TicketFilter", "ticket_filter"]) {
      match(await search(`type ${name}`), /any\?: TicketFilter\[\]/);
    }
  });

  await t.step("errors throw, with the partial data", async () => {
    const { code, message, body } = await cmx.value(
      "sdk.gql.person().catch(({ code, message, body }) => ({ code, message, body }))",
    );
    deepEqual([code, body.data.person.name, body.errors[0].path], ["UPSTREAM_ERROR", "Ann", [
      "person",
      "secret",
    ]]);
    match(message, /Not for you/);
    await cmx.fails(
      "sdk.some.rawQuery({ query: 'mutation { echo }' }).then(() => sdk.rw.purge())",
      "UPSTREAM_ERROR",
      /Halfway[^]*may or may not/,
    );
  });

  await t.step("mutations are writes", async () => {
    await refused("sdk.gql.openTicket({ input: { title: 'New' } })", "FORBIDDEN");
    const { ticket, problems } = await cmx.value("sdk.rw.openTicket({ input: { title: 'New' } })");
    deepEqual([ticket.id, problems, server.tickets.length], ["3", [], 3]);
    equal(await cmx.value("sdk.rw.echoMutation()"), "written");
  });

  await t.step("rawQuery is judged by the fields in it", async () => {
    asked.length = 0;
    deepEqual(
      await cmx.value(raw("rw", "query($id: ID!) { mutation: ticket(id: $id) { title } }", { id: 1 })),
      { mutation: { title: "Late" } },
    );
    equal(asked.length, 0);
    await cmx.value(raw("rw", "# query\nmutation { ...F } fragment F on Mutation { echo }"));
    await cmx.value(raw("rw", "{ payroll }"));
    deepEqual(asked.map((text) => /write|read/.exec(text)[0]), ["write", "read"]);
    const calls = cmx.project.read("audit.jsonl").match(/(?<="type":"call".*)"rw.rawQuery","access":"\w+/g);
    deepEqual(calls.map((text) => /\w+$/.exec(text)[0]), ["read", "write", "read"]);

    await refused(raw("gql", "mutation { purge }"), "FORBIDDEN");
    for (
      const query of [
        "{ x: payroll }",
        "{ ... on Query { payroll } }",
        "mutation { purge }",
        "{ ticket(id: 1) { root { payroll } } }",
      ]
    ) {
      await refused(raw("some", query), "FORBIDDEN", /leaves "p\w+" out/);
    }
    await refused("sdk.some.ticket({ id: 1, $select: 'root { payroll }' })", "FORBIDDEN");
    await refused(raw("pinned", '{ payroll(team: "theirs") }'), "FORBIDDEN", /fills in "team"/);
    await refused(raw("gql", "query A { echo } mutation B { purge }"), "INVALID_ARGUMENTS", /exactly one/);
    await refused(raw("gql", "subscription { ticks }"), "INVALID_ARGUMENTS");
    await refused(
      raw("gql", "query($text: String) { echo(text: $text) }", { txt: "a" }),
      "INVALID_ARGUMENTS",
      /did you mean "text"/,
    );
  });
});

Deno.test("schemas from files, and sources that are wrong", async () => {
  await using server = graphqlServer();
  await using other = api(({ path }) => {
    if (path === "/schema.graphql") return new Response(SDL);
    return path === "/closed"
      ? Response.json({ errors: [{ message: "Introspection is off" }] })
      : new Response("<html>Sign in</html>");
  });
  const baseUrl = server.endpoint;
  const files = {
    "wide.graphql": utf16(SDL.replace("type Query", "extend type Query").replaceAll("\n", "\r\n")),
    "schema.json": { data: introspectionFromSchema(buildSchema(SDL)) },
    "broken.graphql": "type Query {\n a: \n}",
    "queries.graphql": "query { a }",
  };
  const good = ["wide.graphql", "schema.json", `${other.url}/schema.graphql`];
  const bad = [
    ["broken.graphql", /on line 3/],
    ["queries.graphql", /no Query or Mutation/],
    ["schema.json", /no baseUrl/],
    [`${other.url}/closed`, /Introspection is off.*give a schema file/],
    [`${other.url}/page`, /not GraphQL/],
  ];
  await using cmx = await serve({
    domains: [
      ...good.map((source, n) => domain(`good${n}`, source, { baseUrl })),
      ...bad.map(([source], n) => domain(`bad${n}`, source)),
    ],
  }, files);
  for (const n of good.keys()) deepEqual(await cmx.value(`sdk.good${n}.ticket({ id: "1" })`), LATE);
  for (const [n, [, reason]] of bad.entries()) await cmx.fails(`sdk.bad${n}.echo()`, "UNAVAILABLE", reason);
});

Deno.test("GitHub's schema", async (t) => {
  const source = fileURLToPath(
    new URL("schema.graphql", import.meta.resolve("npm:@octokit/graphql-schema@16.0.0")),
  );
  await using server = api(() => Response.json({ data: { repository: { name: "a" } } }));
  await using cmx = await serve({
    domains: [domain("gh", source, { baseUrl: server.url, auth: READWRITE })],
  });

  await t.step("replies keep to the budget", async () => {
    const queries = [
      "repository",
      "create issue",
      "merge pull request",
      "search",
      "gh.search",
      "gh.viewer",
      "gh.createIssue",
      "type Repository",
      "type User",
      "type Organization",
      "type Node",
      "type Mutation",
    ];
    for (const query of queries) {
      const reply = await cmx.search(query);
      ok(
        countTokens(reply) <= 1500 && !reply.startsWith("Nothing"),
        `${query}: ${countTokens(reply)}\n${reply}`,
      );
    }
    match(await cmx.search("create issue"), /^[^\n]*\nsdk\.gh\.createIssue/);
    match(await cmx.search("type Repository"), /stargazerCount/);
    deepEqual(
      await cmx.value(
        "sdk.gh.repository({ owner: 'a', name: 'b', $select: 'name issues(first: 5) { nodes { title } }' })",
      ),
      { name: "a" },
    );
  });

  await t.step("every default selection is valid", () => {
    const schema = buildSchema(Deno.readTextFileSync(source), { assumeValid: true, assumeValidSDL: true });
    const selections = new Selections(schema);
    const fields = [schema.getQueryType(), schema.getMutationType()].flatMap((type) =>
      Object.values(type.getFields())
    );
    const types = fields.map(({ type }) => schema.getType(String(type).replace(/\W/g, ""))).filter((type) =>
      type.getFields ?? type.getTypes
    );
    ok(types.length > 250);
    const problems = types.flatMap((type) =>
      validate(schema, parse(`fragment F on ${type} { ${selectionText(selections.of(type))} }`))
    );
    deepEqual(
      problems.map(({ message }) => message).filter((message) => !message.includes("never used")),
      [],
    );
  });
});
