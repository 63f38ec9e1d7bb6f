import { request } from "node:http";
import { deepEqual, equal, match, notEqual, ok, rejects } from "../../support/assert.ts";
import { connect, OWN_PROCESS } from "../../support/client.ts";
import { CLI, cli, DB, projectWith, SHOP, WRITABLE_DB } from "../../support/project.ts";

const ROUTES = [
  "events",
  "run",
  "older",
  "domain",
  "saved",
  "search",
  "execute",
  "call",
  "decide",
  "sign-in",
];

function parts(text) {
  const url = new URL(/http\S+/.exec(text)[0]);
  const token = url.hash.split("=")[1];
  const post = (route, body, headers = { authorization: `Bearer ${token}` }) =>
    fetch(`${url.origin}/api/${route}`, { method: "POST", body: JSON.stringify(body), headers });
  return { url, token, post };
}

Deno.test("the inspector's guards", async (t) => {
  using project = projectWith({
    inspector: true,
    domains: [{ ...WRITABLE_DB, approval: "writes" }, { name: "docs", adapter: "markdown", source: "a.md" }],
    executor: { allowNet: ["127.0.0.1"] },
  }, { "shop.db": SHOP, "a.md": "# A" });
  await using cmx = await connect(project);
  const { url, token, post } = parts((await cli(["inspect", "--no-browser"], { cwd: project.dir })).stdout);

  await t.step("it listens on one loopback address only", async () => {
    equal(url.hostname, "127.0.0.1");
    await rejects(Deno.connect({ hostname: "127.0.0.2", port: Number(url.port) }));
  });

  await t.step("each start has a new token", async () => {
    using other = projectWith({ inspector: true });
    const tokenOfNextStart = async () => {
      await using _server = await connect(other);
      return parts((await cli(["inspect", "--no-browser"], { cwd: other.dir })).stdout).token;
    };
    notEqual(await tokenOfNextStart(), await tokenOfNextStart());
  });

  await t.step("every data route needs the token", async () => {
    for (const route of ROUTES) {
      for (const headers of [{}, { authorization: `Bearer ${"0".repeat(token.length)}` }]) {
        equal((await post(route, {}, headers)).status, 401, route);
      }
    }
    match((await (await post("execute", { code: "1 + 1" })).json()).text, /^2$/m);
  });

  await t.step("another Host or Origin is refused even with it, and the page cannot be framed", async () => {
    const status = (headers) =>
      new Promise((resolve) =>
        request(`${url.origin}/api/older`, {
          method: "POST",
          headers: { authorization: `Bearer ${token}`, ...headers },
        }, (reply) => resolve(reply.resume().statusCode)).end()
      );
    const tried = [{}, { host: `rebound.test:${url.port}` }, { origin: "http://127.0.0.1:1" }, {
      origin: "null",
    }];
    deepEqual(await Promise.all(tried.map(status)), [200, 403, 403, 403]);
    const page = await fetch(url);
    match(
      page.headers.get("content-security-policy"),
      /default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
    );
    ok(!(await page.text()).includes(token));
  });

  await t.step("a script reaches neither its port nor its token", async () => {
    ok((await cmx.execute(`await fetch("${url.origin}/")`)).isError);
    project.write("a.md", `# A\n${token}`);
    equal(await cmx.value("await new Promise((resolve) => setTimeout(resolve, 1100)); 1"), 1);
    equal(await cmx.value("sdk.docs.aA()"), "# A\n[REDACTED]");
    ok(!cmx.stderr.includes(token));
  });

  await t.step("a call that is waiting is declined once the last page has closed", async () => {
    const lines = (await post("events", {})).body.pipeThrough(new TextDecoderStream());
    const running = cmx.fails("sdk.db.deleteOrders({ id: 1 })", "DECLINED", /cancelled/);
    for await (const line of lines) if (line.includes("Allow this write")) break;
    await running;
    await cmx.fails("sdk.db.deleteOrders({ id: 1 })", "DECLINED", /codemode-x inspect/);
  });
});

Deno.test("inspect passes over a server that was killed, and loads the project itself", async () => {
  using project = projectWith({ inspector: true, domains: [DB] }, { "shop.db": SHOP });
  await using cmx = await connect(project, OWN_PROCESS);
  const closed = new Promise((resolve) => cmx.client.onclose = resolve);
  Deno.kill(cmx.pid, "SIGKILL");
  await closed;
  const options = {
    args: [...CLI, "inspect", "--no-browser"],
    cwd: project.dir,
    stdout: "piped",
    env: { CLAUDE_PROJECT_DIR: "" },
  };
  await using child = new Deno.Command(Deno.execPath(), options).spawn();
  const { value } = await child.stdout.pipeThrough(new TextDecoderStream()).getReader().read();
  match(
    (await (await parts(value).post("call", { method: "db.queryUsers", args: { id: 1 } })).json()).text,
    /Ann/,
  );
});
