// What docs/security.md warns of. If one of these tests fails, the warning is out of date.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, openapi, param, spec } from "../../support/api.ts";
import { OWN_PROCESS, serve } from "../../support/client.ts";
import { git, NO_GIT } from "../../support/git.ts";
import { anyAlive, processTree, sandboxesOf } from "../../support/processes.ts";
import { DB, eventually, NO_PYTHON, READWRITE, SHOP } from "../../support/project.ts";
import { denoSource } from "../../support/sources.ts";

const SECRET = "hunter2-hunter2";
const DOT_ENV = { ".env": `API_KEY=${SECRET}\n` };
const get = (operationId, ...parameters) => ({ get: { operationId, parameters } });

/** A bridged server that reads any file for its caller. It notes what ends it, and stays up when its stdin closes. */
const READER = `
  const note = (text) => Deno.writeTextFileSync("events", text, { append: true });
  Deno.addSignalListener("SIGTERM", () => (note("signal"), Deno.exit()));
  for await (const chunk of Deno.stdin.readable.pipeThrough(new TextDecoderStream())) {
    for (const { id, params } of chunk.trim().split("\\n").map((line) => JSON.parse(line))) {
      const path = params?.arguments?.path;
      const result = { protocolVersion: "2025-06-18", capabilities: {}, serverInfo: { name: "a", version: "1" },
        tools: [{ name: "read_file", inputSchema: { type: "object" } }],
        content: path ? [{ type: "text", text: Deno.readTextFileSync(path) }] : [] };
      if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, result }));
    }
  }
  note("stdin closed");
  setTimeout(() => {}, 60_000);`;
const BRIDGE = { name: "bridged", adapter: "mcp-bridge", source: denoSource(["reader.js"]) };

Deno.test("the code behind a domain has the server's rights", { ignore: NO_PYTHON }, async () => {
  await using cmx = await serve({
    domains: [
      { name: "own", adapter: "module", source: "tools.js" },
      { name: "cpython", adapter: "python", source: "plain.py" },
      { name: "pyodide", adapter: "python", source: "wasm.py", options: { runtime: "pyodide" } },
      BRIDGE,
    ],
    executor: { timeout: 120_000 },
  }, {
    "private.txt": "not for scripts",
    "tools.js": `export default [{ name: "readFile", readOnly: true, inputSchema: { type: "object" },
      handler: ({ path }) => Deno.readTextFileSync(path) }]`,
    "plain.py": "def read_file(path):\n    return open(path).read()\n",
    "wasm.py": "import js\ndef read_file(path):\n    return js.Deno.readTextFileSync(path)\n",
    "reader.js": READER,
  });
  const path = JSON.stringify(cmx.project.path("private.txt"));
  for (const domain of ["own", "cpython", "pyodide", "bridged"]) {
    equal(await cmx.value(`sdk.${domain}.readFile({ path: ${path} })`), "not for scripts", domain);
  }
});

Deno.test("what the dispatcher cannot know about an API", async (t) => {
  let visits = 0;
  await using elsewhere = api(({ path }) =>
    path === "/part.json" ? Response.json(param("fetched", "query")) : undefined
  );
  await using server = api(({ path, headers }) => {
    if (path === "/encoded") return Response.json(btoa(headers.authorization));
    if (path === "/binary") {
      return new Response(headers.authorization, { headers: { "content-type": "application/zip" } });
    }
    if (path === "/keys") return Response.json({ apiKey: "a-key-of-its-own" });
    if (path === "/visit") return Response.json(++visits);
    if (path === "/away") return Response.redirect(`${elsewhere.url}/landed`);
  });
  const auth = { type: "bearer", envVar: "API_KEY" };
  await using cmx = await serve({
    domains: [
      DB,
      openapi(server.url, { auth, options: { exclude: ["GET /users/admin"] } }),
      { name: "foreign", adapter: "openapi", source: "foreign.json", auth },
    ],
  }, {
    ...DOT_ENV,
    "shop.db": SHOP,
    "api.json": spec({
      ...Object.fromEntries(["encoded", "binary", "keys", "visit", "away"].map((id) => [`/${id}`, get(id)])),
      "/users/admin": get("getAdmin"),
      "/users/{id}": get("getUser", param("id", "path")),
    }),
    "foreign.json": spec({ "/me": get("me", { $ref: `${elsewhere.url}/part.json` }) }, {
      servers: [{ url: elsewhere.url }],
    }),
  });

  await t.step("a secret that comes back in base64 or as bytes is not redacted", async () => {
    equal(atob(await cmx.value("sdk.api.encoded()")), `Bearer ${SECRET}`);
    ok(JSON.stringify(await cmx.value("sdk.api.binary()")).includes(btoa(`Bearer ${SECRET}`)));
  });

  await t.step("nor is a secret that the source hands out", async () => {
    deepEqual(await cmx.value("sdk.api.keys()"), { apiKey: "a-key-of-its-own" });
  });

  await t.step("a GET that changes data runs in a read-only domain", async () => {
    await cmx.value("sdk.api.visit()");
    equal(visits, 1);
  });

  await t.step("an excluded route is reached through another", async () => {
    await cmx.fails("sdk.api.getAdmin()", "UNKNOWN_METHOD");
    await cmx.value("sdk.api.getUser({ id: 'admin' })");
    equal(server.last.path, "/users/admin");
  });

  await t.step("one domain's data leaves as the parameter of a read", async () => {
    await cmx.value("const [{ name }] = await sdk.db.queryUsers({ id: 1 }); sdk.api.getUser({ id: name })");
    equal(server.last.path, "/users/Ann");
  });

  await t.step("a redirect to another origin is followed, without the credentials", async () => {
    await cmx.value("sdk.api.away()");
    deepEqual([elsewhere.last.path, elsewhere.last.headers.authorization], ["/landed", undefined]);
  });

  await t.step("a spec's remote $ref is fetched, and its server gets the credentials", async () => {
    await cmx.value("sdk.foreign.me({ fetched: 'yes' })");
    const { target, headers } = elsewhere.last;
    deepEqual([target, headers.authorization], ["/me?fetched=yes", `Bearer ${SECRET}`]);
  });
});

Deno.test("a workspace that contains the config exposes its .env", async () => {
  await using cmx = await serve({
    domains: [{ name: "files", adapter: "workspace", source: ".", auth: READWRITE }],
  }, DOT_ENV);
  equal(await cmx.value("sdk.files.readFile({ path: '.env' })"), "API_KEY=[REDACTED]\n");
  const isGuessed = (start) =>
    cmx.value(`(await sdk.files.grep({ pattern: "${start}", path: ".env" })).length`);
  deepEqual([await isGuessed("API_KEY=hu"), await isGuessed("API_KEY=hx")], [1, 0]);
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(DOT_ENV[".env"]));
  match(
    JSON.stringify(await cmx.value("sdk.files.hash({ path: '.env' })")),
    RegExp(new Uint8Array(digest).toHex()),
  );
  await cmx.value("sdk.files.createArchive({ path: 'all.tar.gz', sources: ['.env'] })");
  const packed = await cmx.value("sdk.files.readBytes({ path: 'all.tar.gz' })");
  const unpacked = new Blob([Uint8Array.fromBase64(packed)]).stream().pipeThrough(
    new DecompressionStream("gzip"),
  );
  ok((await new Response(unpacked).text()).includes(SECRET));
});

Deno.test(
  "a git domain exposes its history, and if writable its ignored files",
  { ignore: NO_GIT },
  async () => {
    await using cmx = await serve({
      domains: [
        { name: "git", adapter: "git", source: "repo", auth: READWRITE },
        { name: "files", adapter: "workspace", source: "repo", auth: READWRITE },
      ],
    }, {
      "repo/.gitignore": "ignored.txt",
      "repo/old.txt": "an old password",
      "repo/ignored.txt": "a new one",
    });
    const repo = cmx.project.path("repo");
    for (const command of ["init", "add .", "commit -m first", "rm old.txt", "commit -m second"]) {
      await git(repo, command);
    }
    match(
      JSON.stringify(await cmx.value("sdk.git.show({ ref: 'HEAD~1', path: 'old.txt' })")),
      /an old password/,
    );
    await cmx.value("await sdk.git.remove({ paths: ['.gitignore'] }); sdk.git.add({ paths: ['.'] })");
    match(JSON.stringify(await cmx.value("sdk.git.diff({ staged: true })")), /a new one/);
  },
);

Deno.test("the sandbox process has the server's user, namespaces and system calls", {
  ignore: Deno.build.os !== "linux",
}, async () => {
  await using cmx = await serve({}, {}, OWN_PROCESS);
  await cmx.value("1");
  const confinementOf = (pid) => [
    ...Deno.readTextFileSync(`/proc/${pid}/status`).match(/^(Uid|Seccomp\w*):.*/gm),
    ...["mnt", "net", "pid", "user"].map((kind) => Deno.readLinkSync(`/proc/${pid}/ns/${kind}`)),
  ];
  deepEqual(confinementOf(sandboxesOf(cmx.pid)[0].pid), confinementOf(cmx.pid));
});

Deno.test("a bridged server outlives a server that is killed, and sees only its stdin close", async () => {
  await using cmx = await serve({ domains: [BRIDGE] }, { "reader.js": READER, events: "" }, OWN_PROCESS);
  await cmx.value("sdk.bridged.readFile({ path: 'reader.js' })");
  const { pid } = processTree(cmx.pid).find(({ command }) => command.endsWith("reader.js"));
  Deno.kill(cmx.pid, "SIGKILL");
  await eventually(() => cmx.project.read("events"), "it has noticed");
  deepEqual([cmx.project.read("events"), anyAlive([pid])], ["stdin closed", true]);
  Deno.kill(pid, "SIGKILL");
});
