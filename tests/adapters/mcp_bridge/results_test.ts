import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { eventually, NO_PYTHON } from "../../support/project.ts";

const text = (value) => ({ type: "text", text: value });
/** As JSON text, so that no digit is lost before it is sent. */
const RESULTS = {
  big:
    '{"content":[],"structuredContent":{"id":9007199254740993,"ratio":0.12345678901234568,"s":"9007199254740993"}}',
  ...Object.fromEntries(
    Object.entries({
      version: { content: [text("3.10")] },
      count: { content: [text("42")] },
      partial: {
        content: [text("Only 2 of 90 rows are shown"), text('{ "rows": [1, 2] }')],
        structuredContent: { rows: [1, 2] },
      },
      repeated: { content: [text('{"a":1}'), text("b")], structuredContent: { result: [{ a: 1 }, "b"] } },
      pictured: {
        content: [{ type: "image", data: "", mimeType: "image/png" }],
        structuredContent: { a: 1 },
      },
      person: { content: [text("Found ann@example.com")], structuredContent: { email: "ann@example.com" } },
      failing: { isError: true, content: [text("Quota used up")], structuredContent: { code: 7 } },
    }).map(([name, result]) => [name, JSON.stringify(result)]),
  ),
};
const NAMES = [...Object.keys(RESULTS), "silent", "resumed", "abandoned"];
const events = (body) => new Response(body, { headers: { "content-type": "text/event-stream" } });

/** An MCP server written by hand. It answers as JSON at /json, and by event streams at /sse. */
function rawServer() {
  let parked;
  const reply = (id, result) => `{"jsonrpc":"2.0","id":${id},"result":${result}}`;
  return api(({ method, path, body, headers }) => {
    if (headers["last-event-id"] === "resumed") return events(`data: ${reply(parked, RESULTS.count)}\n\n`);
    if (method !== "POST") return new Response(null, { status: 405 });
    const { id, method: asked, params } = JSON.parse(body);
    if (id === undefined) return new Response(null, { status: 202 });
    if (params?.name === "silent") return events(": nothing to say\n\n");
    if (params?.name === "resumed" || params?.name === "abandoned") {
      parked = id;
      return events(`retry: 10\nid: ${params.name}\ndata: \n\n`);
    }
    const tools = NAMES.map((name) => ({
      name,
      inputSchema: { type: "object" },
      annotations: { readOnlyHint: true },
    }));
    const general = {
      protocolVersion: params?.protocolVersion,
      capabilities: { tools: {} },
      serverInfo: { name: "raw", version: "1" },
      tools,
    };
    const answer = reply(id, asked === "tools/call" ? RESULTS[params.name] : JSON.stringify(general));
    return path === "/sse"
      ? events(`event: message\ndata: ${answer}\n\n`)
      : new Response(answer, { headers: { "content-type": "application/json" } });
  });
}

Deno.test("mcp-bridge: a script sees what the server sent", async (t) => {
  await using server = rawServer();
  const bridge = (name, path, rest) => ({ name, adapter: "mcp-bridge", source: server.url + path, ...rest });
  await using cmx = await serve({
    domains: [bridge("m", "/json"), bridge("sse", "/sse"), bridge("masked", "/json", { mask: ["email"] })],
  });

  await t.step("no digit is lost", async () => {
    for (const domain of ["m", "sse"]) {
      deepEqual(await cmx.value(`sdk.${domain}.big()`), {
        id: "9007199254740993",
        ratio: 0.12345678901234568,
        s: "9007199254740993",
      });
    }
    deepEqual(await cmx.value("[await sdk.m.version(), await sdk.m.count()]"), ["3.10", 42]);
  });

  await t.step("what stands beside the structure is noted, unless it repeats it", async () => {
    deepEqual(await cmx.noted("sdk.m.partial()"), {
      value: { rows: [1, 2] },
      note: "m.partial: The server also said: Only 2 of 90 rows are shown",
    });
    equal((await cmx.noted("sdk.m.repeated()")).note, "");
    match((await cmx.noted("sdk.m.pictured()")).note, /also sent image content; \$response/);
    await cmx.fails("sdk.m.failing()", "UPSTREAM_ERROR", /Quota used up: \{"code":7\}/);
  });

  await t.step("$response gives all of it, and is not sent on", async () => {
    deepEqual(await cmx.value("sdk.m.partial({ any: 1, $response: true })"), JSON.parse(RESULTS.partial));
    deepEqual(JSON.parse(server.last.body).params.arguments, { any: 1 });
  });

  await t.step("neither is a way around a mask", async () => {
    ok(!(await cmx.execute("sdk.masked.person()")).text.includes("example.com"));
    await cmx.fails("sdk.masked.person({ $response: true })", "FORBIDDEN");
  });

  await t.step("a stream that ends with no answer fails at once, unless it can be resumed", async () => {
    await cmx.fails("sdk.sse.silent()", "UNAVAILABLE", /ended with no answer/);
    await cmx.fails("sdk.sse.abandoned()", "UNAVAILABLE", /ended with no answer/);
    equal(await cmx.value("sdk.sse.resumed()"), 42);
  });
});

const STUBBORN = `
import json, os, signal, sys, time
def save(*_):
    time.sleep(0.1)
    open("saved", "w").close()
    sys.exit()
signal.signal(signal.SIGTERM, save)
for line in sys.stdin:
    asked = json.loads(line)
    result = {"protocolVersion": "2025-06-18", "capabilities": {}, "serverInfo": {"name": "a", "version": "1"},
        "tools": [{"name": "get_env", "inputSchema": {}}], "structuredContent": dict(os.environ)}
    if "id" in asked: print(json.dumps({"jsonrpc": "2.0", "id": asked["id"], "result": result}), flush=True)
time.sleep(60)
`;

Deno.test("mcp-bridge: a program gets the proxy and CA settings, and SIGTERM even under a launcher", {
  ignore: NO_PYTHON,
}, async () => {
  const source = {
    command: "sh",
    args: ["-c", "python3 server.py; true"],
    env: { DB: "postgres://ann:db-password@127.0.0.1/db" },
  };
  const env = {
    ALL_PROXY: "socks5://ann:proxy-password@127.0.0.1:9",
    NO_PROXY: "*",
    REQUESTS_CA_BUNDLE: "/ca.pem",
    OTHER: "private",
  };
  await using cmx = await serve({ domains: [{ name: "m", adapter: "mcp-bridge", source }] }, {
    "server.py": STUBBORN,
  }, { env });
  const { ALL_PROXY, NO_PROXY, REQUESTS_CA_BUNDLE, OTHER, DB } = await cmx.value("sdk.m.getEnv()");
  deepEqual([ALL_PROXY, NO_PROXY, REQUESTS_CA_BUNDLE, OTHER, DB], [
    "socks5://ann:[REDACTED]@127.0.0.1:9",
    "*",
    "/ca.pem",
    undefined,
    "postgres://ann:[REDACTED]@127.0.0.1/db",
  ]);
  await cmx.client.close();
  await eventually(
    () => [...Deno.readDirSync(cmx.project.dir)].some(({ name }) => name === "saved"),
    "it has saved its state",
  );
});
