import { deepEqual, equal, rejects } from "../support/assert.ts";
import { BRIDGED_PROGRAM, remoteBridged } from "../support/bridged.ts";
import { contains, eventually, hasFields } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { DENO_RUN } from "../support/project.ts";
import { PNG, READWRITE } from "../support/samples.ts";

/** A bridged program gets few of our variables, and Deno needs these to find its packages. */
const DENO_ENV = Object.fromEntries(
  Object.entries(Deno.env.toObject()).filter(([name]) => /^(DENO_|XDG_|NPM_CONFIG_REGISTRY)/.test(name)),
);

/** A server with no dependencies, because a command line has no way to pass DENO_ENV. */
const PLAIN_SERVER = `import { createInterface } from "node:readline";
  for await (const line of createInterface({ input: process.stdin })) {
    const { id, method } = JSON.parse(line);
    const result = {
      initialize: { protocolVersion: "2025-03-26", capabilities: { tools: {} }, serverInfo: { name: "a", version: "1" } },
      "tools/list": { tools: [{ name: "get_args", inputSchema: { type: "object" } }] },
      "tools/call": { content: [{ type: "text", text: JSON.stringify(Deno.args) }] },
    }[method];
    const answer = result ? { result } : { error: { code: -32601, message: "No such method" } };
    if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, ...answer }));
  }`;

Deno.test("mcp-bridge", async (t) => {
  await using remote = await remoteBridged("a-long-token");
  const bridge = (name, source, rest) => ({ name, adapter: "mcp-bridge", source, ...rest });
  const auth = { type: "bearer", envVar: "BRIDGE_TOKEN" };
  const domains = [
    bridge("local", {
      command: Deno.execPath(),
      args: [...DENO_RUN, BRIDGED_PROGRAM, "${COLOUR}", "${UNSET_SIZE:-small}"],
      env: { ...DENO_ENV, GIVEN: "${COLOUR}" },
      cwd: "inner",
    }),
    bridge("line", `"${Deno.execPath()}" run -A --no-config "./my server.mjs" "two words" $COLOUR`),
    bridge("http", `${remote.url}/mcp`, { auth: { ...auth, ...READWRITE } }),
    bridge("sse", `${remote.url}/sse`, { auth, options: { tools: ["get_text"] } }),
  ];
  const files = { "inner/keep": "", "my server.mjs": PLAIN_SERVER };
  await using cmx = await serve({ domains }, files, {
    env: { COLOUR: "green", BRIDGE_TOKEN: "a-long-token" },
  });

  await t.step("a tool is a method, in camelCase or as it is spelt", async () => {
    deepEqual(await cmx.value("sdk.local.echoArgs({ a: [1] })"), { a: [1] });
    deepEqual(await cmx.value("sdk.local['echo-args']({ b: 2 })"), { b: 2 });
  });

  await t.step("a call gives structure, text or an image, and isError throws", async () => {
    deepEqual(await cmx.value("sdk.local.getStructure()"), { n: 1 });
    equal(await cmx.value("sdk.local.getText()"), "plain words");
    hasFields((await cmx.execute("sdk.local.getImage()")).content[1], { type: "image", data: PNG });
    contains(await cmx.fails("sdk.local.getFailure()", "UPSTREAM_ERROR"), "Not today");
  });

  await t.step("annotations say what writes, and else the name does", async () => {
    equal(await cmx.value("sdk.local.sendPreview()"), "previewed");
    await cmx.fails("sdk.local.getAndForget()", "FORBIDDEN");
    await cmx.fails("sdk.local.sendMail()", "FORBIDDEN");
    equal(await cmx.value("sdk.http.sendMail()"), "sent");
  });

  await t.step("args, env and cwd, with variables filled in", async () => {
    const cwd = cmx.project.path("inner");
    deepEqual(await cmx.value("sdk.local.getProcess()"), { args: ["green", "small"], cwd });
    deepEqual(await cmx.value("sdk.local.getVariable({ name: 'GIVEN' })"), { value: "green" });
    deepEqual(await cmx.value("sdk.local.getVariable({ name: 'COLOUR' })"), { value: null });
  });

  await t.step("a command line is split with no shell, and starts in the config's folder", async () => {
    deepEqual(await cmx.value("sdk.line.getArgs()"), ["two words", "$COLOUR"]);
  });

  await t.step("a URL is reached by Streamable HTTP or SSE, and options.tools selects", async () => {
    equal(await cmx.value("sdk.http.getText()"), "plain words");
    equal(await cmx.value("sdk.sse.getText()"), "plain words");
    await cmx.fails("sdk.sse.getStructure()", "UNKNOWN_METHOD");
  });

  await t.step("cancellation is passed on", async () => {
    const cancel = new AbortController();
    const refused = rejects(cmx.execute("sdk.local.wait()", { signal: cancel.signal }));
    await eventually("the call has arrived", () => cmx.value("(await sdk.local.getWaits()).started"));
    cancel.abort();
    await refused;
    await eventually("the call is cancelled", () => cmx.value("(await sdk.local.getWaits()).cancelled"));
  });

  await t.step("the list is read again on list_changed", async () => {
    await cmx.value("sdk.local.grow()");
    await eventually("the tool is there", async () => !(await cmx.execute("sdk.local.getNew()")).isError);
  });

  await t.step("a server that dies fails its call, and is started again", async () => {
    await cmx.thrown("sdk.local.die()");
    equal(await cmx.value("sdk.local.getText()"), "plain words");
  });
});
