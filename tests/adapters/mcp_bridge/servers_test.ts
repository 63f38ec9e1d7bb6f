import { deepEqual, equal, match, notEqual, ok, rejects } from "../../support/assert.ts";
import { Child } from "../../../lib/process/child.ts";
import { freePort } from "../../support/api.ts";
import { OWN_PROCESS, serve } from "../../support/client.ts";
import { anyAlive } from "../../support/processes.ts";
import { cli, eventually, projectWith, READWRITE } from "../../support/project.ts";
import { denoSource, EVERYTHING, FIXTURE_SERVER } from "../../support/sources.ts";

const bridge = (source, rest) => ({ name: "m", adapter: "mcp-bridge", source, ...rest });

Deno.test("mcp-bridge: the reference servers", async (t) => {
  const memory = denoSource(["npm:@modelcontextprotocol/server-memory@2026.8.31"], {
    MEMORY_FILE_PATH: "${STORE}",
  });
  using store = projectWith({});
  await using cmx = await serve(
    {
      domains: [
        bridge({ ...EVERYTHING, env: { ...EVERYTHING.env, OWN: "mine" } }),
        bridge(memory, { name: "memory", auth: READWRITE }),
      ],
    },
    {},
    {
      env: { HOST_ONLY: "private", STORE: store.path("memory.jsonl") },
    },
  );

  await t.step("text, structure and types", async () => {
    equal(await cmx.value("sdk.m.echo({ message: 'hi' })"), "Echo: hi");
    equal(
      typeof (await cmx.value("sdk.m['get-structured-content']({ location: 'Chicago' })")).temperature,
      "number",
    );
    match(
      await cmx.search("getStructuredContent"),
      /location: "New York" \| "Chicago"[^]*Promise<\{.*temperature: number/,
    );
    await cmx.value(
      "sdk.memory.createEntities({ entities: [{ name: 'A', entityType: 't', observations: [] }] })",
    );
    equal((await cmx.value("sdk.memory.read_graph()")).entities[0].name, "A");
  });

  await t.step("an image reaches the client as an image", async () => {
    for (
      const code of [
        "sdk.m.getTinyImage()",
        "(await sdk.m.getTinyImage()).find(({ type }) => type === 'image')",
      ]
    ) {
      const { content: [{ text }, image] } = await cmx.execute(code);
      deepEqual([image.type, image.mimeType, image.data.slice(0, 5)], ["image", "image/png", "iVBOR"]);
      ok(text.includes("[image 1]") && !text.includes("iVBOR"));
    }
  });

  await t.step("the child gets its own variables, not ours", async () => {
    const { OWN, HOST_ONLY, PATH } = await cmx.value("sdk.m.getEnv()");
    deepEqual([OWN, HOST_ONLY, typeof PATH], ["mine", undefined, "string"]);
  });
});

Deno.test("mcp-bridge: an awkward server on a quoted command line", async (t) => {
  const line = [FIXTURE_SERVER.command, ...FIXTURE_SERVER.args].map((word) => `"${word}"`).join(" ") +
    ` 'two words' --flag="a b"`;
  await using cmx = await serve({ domains: [bridge(line)] });
  const state = () => cmx.value("sdk.m.getState()");

  await t.step("results, errors and guesses, from every page of the list", async () => {
    deepEqual((await state()).args, ["two words", "--flag=a b"]);
    deepEqual(await cmx.value("[await sdk.m.searchRepos(), await sdk.m.offSchema(), await sdk.m.babble()]"), [
      { id: "9007199254740993" },
      { n: "not a number" },
      "done",
    ]);
    await cmx.fails("sdk.m.refuse()", "UPSTREAM_ERROR", /Not today/);
    await cmx.fails("sdk.m.sendMail()", "FORBIDDEN", /guess from its name/);
  });

  await t.step("a result's shape is learnt, without its values", async () => {
    await cmx.value("sdk.m.searchRepos()");
    match(await cmx.search("searchRepos"), /Promise<\{ id: string \}> \/\* observed \*\//);
  });

  await t.step("cancellation is passed on, for the running call only", async () => {
    const cancel = new AbortController();
    const running = rejects(
      cmx.execute("await sdk.m.getState(); await sdk.m.hang()", { signal: cancel.signal }),
    );
    await eventually(async () => (await state()).hanging === 1, "the call has arrived");
    cancel.abort();
    await running;
    await eventually(async () => (await state()).cancelled === 1, "it is cancelled");
  });

  await t.step("list_changed re-indexes, and a failed refresh keeps the list", async () => {
    await cmx.value("sdk.m.grow()");
    match(await cmx.search("aardvark"), /sdk\.m\.aardvark/);
    await cmx.value("sdk.m.sulk()");
    equal(await cmx.value("sdk.m.aardvark()"), "new");
  });

  await t.step("a server that dies fails its calls, takes its children along, and comes back", async () => {
    const [{ pid }, grandchild] = [await state(), await cmx.value("sdk.m.hatch()")];
    const codes = await cmx.value(
      "(await Promise.allSettled([sdk.m.hang(), sdk.m.die()])).map(({ reason }) => reason.code + reason.message)",
    );
    for (const code of codes) match(code, /^UNAVAILABLE.*exited with status 7/);
    notEqual((await state()).pid, pid);
    ok(!anyAlive([grandchild]));
  });
});

Deno.test("mcp-bridge: a server's whole tree ends with us", async () => {
  await using cmx = await serve({ domains: [bridge(FIXTURE_SERVER)] }, {}, OWN_PROCESS);
  const pids = await cmx.value("[(await sdk.m.getState()).pid, await sdk.m.hatch()]");
  await cmx.client.close();
  await eventually(() => !anyAlive(pids), "they are gone");
});

for (const mode of ["http", "sse"]) {
  Deno.test(`mcp-bridge: by ${mode}, with auth, across a restart`, async () => {
    const port = freePort();
    const start = () =>
      new Promise((resolve) => {
        const child = new Child({ ...FIXTURE_SERVER, args: [...FIXTURE_SERVER.args, mode, String(port)] }, {
          maxLineBytes: 1e6,
          onLine: () => resolve(child),
        });
      });
    let remote = await start();
    const url = `http://127.0.0.1:${port}/mcp`;
    await using cmx = await serve(
      {
        domains: [
          bridge(url, { auth: { type: "bearer", envVar: "TOKEN" } }),
          bridge(url, { name: "anonymous" }),
        ],
      },
      {},
      { env: { TOKEN: "bridge-token" } },
    );
    const pids = [(await cmx.value("sdk.m.getState()")).pid];
    await cmx.fails("sdk.anonymous.getState()", "UNAVAILABLE", /401/);

    const hanging = cmx.fails("sdk.m.hang()", "UNAVAILABLE");
    await eventually(async () => (await cmx.value("sdk.m.getState()")).hanging, "the call has arrived");
    remote.kill();
    await hanging;
    for (let round = 0; round < 2; round++) {
      await remote.exited;
      remote = await start();
      pids.push((await cmx.value("sdk.m.getState()")).pid);
      remote.kill();
    }
    equal(new Set(pids).size, 3);
    await remote.exited;
  });
}

Deno.test("mcp-bridge: a server that cannot start says why", async () => {
  using project = projectWith({
    domains: [
      bridge("no-such-program-here"),
      bridge({ command: Deno.execPath(), args: ["eval", "console.error('needs API_KEY'); Deno.exit(1)"] }, {
        name: "crashes",
      }),
    ],
  });
  const { code, stdout } = await cli(["test", project.dir]);
  equal(code, 1);
  match(stdout, /no-such-program-here": no such program[^]*exited with status 1: needs API_KEY/);
});
