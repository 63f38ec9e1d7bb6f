import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { once } from "node:events";
import { createServer } from "node:http";
import { api, freePort, jsonBody, openapi, param, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { eventually, READWRITE } from "../../support/project.ts";

const parameters = [param("case", "path"), param("tenant", "query")];
const FILES = {
  "api.json": spec({
    "/{case}": {
      parameters,
      get: { operationId: "read" },
      post: { operationId: "write", requestBody: jsonBody({ type: "object" }) },
      delete: { operationId: "wipe" },
    },
  }),
};
const read = (name, domain = "api") => `sdk.${domain}.read({ case: "${name}" })`;
const write = (name) => `sdk.api.write({ case: "${name}" })`;
const caught = (call) =>
  `await ${call}.catch(({ code, status, body, retryable }) => ({ code, status, body, retryable }))`;

Deno.test("replies, retries and concurrency", async (t) => {
  const state = { busy: 0, peak: 0, hungUp: 0 };
  const hits = (name) => server.requests.filter(({ path }) => path === `/${name}`).length;
  const typed = (body, type) => new Response(body, { headers: { "content-type": type } });
  const later = (seconds, status) => new Response("", { status, headers: { "retry-after": seconds } });
  const cases = {
    missing: () => Response.json({ why: "gone" }, { status: 404 }),
    empty: () => new Response(null, { status: 204 }),
    text: () => typed(Uint8Array.of(0xe9), "text/plain; charset=iso-8859-1"),
    pdf: () => typed(Uint8Array.of(0, 255), "application/pdf"),
    big: () => typed('{"id":9007199254740993,"n":1.5}', "application/json"),
    huge: () => new Response(ReadableStream.from([new Uint8Array(150_000), new Uint8Array(150_000)])),
    paged: () => Response.json([1], { headers: { link: "<next>", "set-cookie": "a=b" } }),
    flaky: () => hits("flaky") < 3 ? later("0", hits("flaky") === 1 ? 429 : 503) : undefined,
    overloaded: () => later("0", 503),
    tomorrow: () => later("86400", 429),
    async slow() {
      state.peak = Math.max(state.peak, ++state.busy);
      await new Promise((resolve) => setTimeout(resolve, 40));
      state.busy--;
    },
    async hang(request) {
      await once(request.signal, "abort");
      state.hungUp++;
    },
  };
  await using server = api(({ path }, request) => cases[path.slice(1)](request));
  const domains = [
    openapi(server.url, { auth: READWRITE }),
    openapi(server.url, { name: "safe" }),
    openapi(`http://127.0.0.1:${freePort()}`, { name: "down" }),
  ];
  await using cmx = await serve(
    { domains, executor: { maxMessageBytes: 200_000, maxConcurrentRequests: 3 } },
    FILES,
  );

  await t.step("each kind of reply", async () => {
    deepEqual(await cmx.value(caught(read("missing"))), {
      code: "UPSTREAM_ERROR",
      status: 404,
      body: { why: "gone" },
      retryable: false,
    });
    await cmx.fails(read("missing"), "UPSTREAM_ERROR", /HTTP 404 Not Found: \{"why":"gone"\}/);
    deepEqual(
      await cmx.value(`Promise.all([${["empty", "text", "pdf", "big"].map((name) => read(name))}])`),
      [
        null,
        "é",
        { type: "binary", mimeType: "application/pdf", data: "AP8=" },
        { id: "9007199254740993", n: 1.5 },
      ],
    );
    await cmx.fails(read("huge"), "UPSTREAM_ERROR", /too large.*maxMessageBytes/);
    const { status, headers, body } = await cmx.value('sdk.api.read({ case: "paged", $response: true })');
    deepEqual([status, headers.link, headers["set-cookie"], body, server.last.target], [
      200,
      "<next>",
      undefined,
      [1],
      "/paged",
    ]);
    await cmx.fails(read("x", "down"), "UNAVAILABLE", /cannot reach http:\/\/127.0.0.1:\d+ .*refused/);
  });

  await t.step("reads are retried, within the deadline; writes never", async () => {
    deepEqual([await cmx.value(read("flaky")), hits("flaky")], [{ ok: true }, 3]);
    await cmx.fails(read("tomorrow"), "UPSTREAM_ERROR", /429[^]*wait of 86400 s/);
    equal((await cmx.value(caught(write("overloaded")))).retryable, true);
    deepEqual([hits("tomorrow"), hits("overloaded")], [1, 1]);
  });

  await t.step("concurrency is bounded, and a run's end aborts its requests", async () => {
    await cmx.value(`await Promise.all(Array.from({ length: 12 }, () => ${read("slow")}))`);
    equal(state.peak, 3);
    await cmx.fails(`${read("hang")}; await ${read("slow")}; throw new Error("stop")`, "RUNTIME_ERROR");
    await eventually(() => state.hungUp === 1, "the request is aborted");
  });

  await t.step("a read-only domain sends no write", async () => {
    const before = server.requests.length;
    for (const method of ["write", "wipe"]) {
      await cmx.fails(`sdk.safe.${method}({ case: "x" })`, "FORBIDDEN", /auth: \{ scope: "readwrite" \}/);
    }
    equal(server.requests.length, before);
  });
});

Deno.test("on a dropped connection a read is repeated and a write is not, even on a kept-alive one", async () => {
  const drops = [];
  const server = createServer((request, response) =>
    request.resume().on("end", () => {
      const drop = request.url === "/drop" && drops.push(request.method) &&
        (request.method === "POST" || drops.length < 4);
      return drop ? request.socket.destroy() : response.end("fine");
    })
  ).listen(0, "127.0.0.1");
  await once(server, "listening");
  await using cmx = await serve({
    domains: [openapi(`http://127.0.0.1:${server.address().port}`, { auth: READWRITE })],
  }, FILES);
  await cmx.fails(
    `await ${read("warm")}; await ${write("warm")}; await ${write("drop")}`,
    "UPSTREAM_ERROR",
    /may or may not have taken effect/,
  );
  equal(await cmx.value(read("drop")), "fine");
  deepEqual(drops, ["POST", "GET", "GET", "GET"]);
  server.close().closeAllConnections();
});

Deno.test("credentials", async (t) => {
  const tokens = { issued: 0, refused: "", life: 3600 };
  await using elsewhere = api();
  await using server = api(({ path, target, headers, body }) => {
    if (path === "/token") {
      return Response.json({ access_token: `token-number-${++tokens.issued}`, expires_in: tokens.life });
    }
    if (headers.authorization === tokens.refused) return new Response("", { status: 401 });
    if (path === "/away") return Response.redirect(`${elsewhere.url}${target}`, 307);
    if (path === "/moved") return Response.redirect(`${server.url}/echo`, 302);
    return Response.json({ target, headers, body, [headers["x-key"]]: 1 }, {
      status: path === "/fail" ? 500 : 200,
    });
  });
  const SECRET = 'se"cret/val+ue 1';
  const auths = {
    header: { type: "header", key: "X-Key", envVar: "KEY" },
    query: { type: "query", key: "key", envVar: "KEY" },
    bearer: { type: "bearer", envVar: "FROM_FILE" },
    basic: { type: "basic", userEnvVar: "LOGIN", passwordEnvVar: "KEY" },
    oauth: {
      type: "oauth2",
      tokenUrl: `${server.url}/token`,
      clientIdEnvVar: "LOGIN",
      clientSecretEnvVar: "KEY",
      scopes: ["a", "b"],
    },
    provider: { provider: { type: "env", mapping: { tenant: "KEY" } } },
    unset: { type: "bearer", envVar: "NEVER_SET" },
  };
  const domains = Object.entries(auths).map(([name, auth]) =>
    openapi(server.url, { name, auth, options: { headers: { "X-Fixed": "yes" } } })
  );
  await using cmx = await serve({ domains }, {
    ...FILES,
    ".env": "\ufeffFROM_FILE=file-secret\r\nKEY=loses\r\n",
  }, { env: { KEY: SECRET, LOGIN: "ann" } });
  const sent = async (domain, name = "echo") => (await cmx.value(read(name, domain)), server.last);

  await t.step("every form arrives", async () => {
    deepEqual([(await sent("header")).headers["x-key"], server.last.headers["x-fixed"]], [SECRET, "yes"]);
    equal((await sent("query")).target, `/echo?key=${encodeURIComponent(SECRET)}`);
    equal((await sent("bearer")).headers.authorization, "Bearer file-secret");
    equal((await sent("basic")).headers.authorization, `Basic ${btoa(`ann:${SECRET}`)}`);
    equal((await sent("provider")).target, `/echo?tenant=${encodeURIComponent(SECRET)}`);
    await cmx.fails(read("echo", "unset"), "UNAVAILABLE", /NEVER_SET is not set/);
  });

  await t.step("a filled parameter cannot be seen or given", async () => {
    ok(!(await cmx.search("provider.read")).includes("tenant"));
    await cmx.fails(
      'sdk.provider.read({ case: "echo", tenant: "mine" })',
      "INVALID_ARGUMENTS",
      /filled in by the host/,
    );
  });

  await t.step("OAuth tokens are shared, and renewed when refused or old", async () => {
    await cmx.value(`await Promise.all([1, 2, 3].map(() => ${read("echo", "oauth")}))`);
    equal(tokens.issued, 1);
    equal(
      server.requests.find(({ path }) => path === "/token").body,
      "grant_type=client_credentials&scope=a+b",
    );
    Object.assign(tokens, { refused: "Bearer token-number-1", life: 0.001 });
    equal((await sent("oauth")).headers.authorization, "Bearer token-number-2");
    await new Promise((resolve) => setTimeout(resolve, 10));
    equal((await sent("oauth")).headers.authorization, "Bearer token-number-3");
  });

  await t.step("a script never sees one, even echoed", async () => {
    for (const domain of Object.keys(auths).slice(0, -1)) {
      for (const name of ["echo", "fail"]) {
        // Reversed, so that nothing on the way out could be what hides it.
        const backwards = await cmx.value(
          `[...JSON.stringify(await ${
            read(name, domain)
          }.catch((e) => [e.message, e.body]))].reverse().join("")`,
        );
        const seen = [...backwards].reverse().join("");
        match(seen, /\[REDACTED\]/);
        ok(!/cret|token-number|YW5u/.test(seen), seen);
      }
    }
  });

  await t.step("they follow a redirect only within the origin", async () => {
    equal((await sent("header", "moved")).headers["x-key"], SECRET);
    for (const domain of ["header", "query", "bearer", "provider"]) await cmx.value(read("away", domain));
    equal(elsewhere.requests.length, 4);
    ok(!/cret|x-fixed/.test(JSON.stringify(elsewhere.requests)), JSON.stringify(elsewhere.requests));
  });
});

Deno.test("a script's own fetch reaches only granted hosts", async () => {
  await using closed = api();
  await using open = api(({ path }) => path === "/hop" ? Response.redirect(closed.url) : undefined);
  await using shared = api();
  await using extra = api();
  const auth = { ...READWRITE, type: "bearer", envVar: "KEY" };
  const domains = [
    openapi(open.url, { auth }),
    openapi(closed.url, { name: "closed" }),
    openapi(shared.url, { name: "shared", auth }),
    openapi(`http://localhost:${shared.port}`, { name: "asks", auth, approval: "writes" }),
  ];
  await using cmx = await serve({ domains, executor: { allowNet: [`127.0.0.1:${extra.port}`] } }, FILES, {
    env: { KEY: "secret-key" },
  });
  deepEqual(
    await cmx.value(
      `const reply = await fetch("${open.url}/x", { method: "POST", body: "hi" }); [reply.ok, await reply.json()]`,
    ),
    [true, { ok: true }],
  );
  deepEqual([open.last.body, open.last.headers.authorization], ["hi", undefined]);
  equal(await cmx.value(`(await fetch("${extra.url}")).headers.get("Content-Type")`), "application/json");
  for (const url of [closed.url, shared.url, `${open.url}/hop`, `file://${cmx.project.path("api.json")}`]) {
    await cmx.fails(`await fetch("${url}")`, "SECURITY_ERROR");
  }
  equal(closed.requests.length + shared.requests.length, 0);

  for (
    const config of [{ audit: "audit.jsonl", domains: [domains[0]] }, {
      domains: [{ ...domains[0], mask: ["a"] }],
    }, { domains: [{ ...domains[0], options: { exclude: ["wipe"] } }] }]
  ) {
    await using guarded = await serve(config, FILES);
    await guarded.fails(`await fetch("${open.url}")`, "SECURITY_ERROR");
  }
});
