import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { serveModern } from "../../fixtures/modern_server.mjs";
import { serve } from "../../support/client.ts";
import { listen } from "../../support/http_server.ts";
import { connectModern } from "../../support/modern.ts";
import { fixture, projectWith } from "../../support/project.ts";
import { denoSource, EVERYTHING } from "../../support/sources.ts";

const bridge = (name, source, rest) => ({ name, adapter: "mcp-bridge", source, ...rest });
const program = (...args) => denoSource([fixture("modern_server.mjs"), ...args]);
const NAMED = { action: "accept", content: { name: "Ann" } };

Deno.test("servers of either era, on stdio and HTTP", async (t) => {
  await using both = serveModern();
  await using only = serveModern({ only: true });
  const domains = [
    bridge("stdioBoth", program()),
    bridge("stdioOnly", program("only")),
    bridge("httpBoth", both.url),
    bridge("httpOnly", only.url, { options: { headers: { "X-Team": "${TEAM}" } } }),
  ];
  const asked = [];
  let answer = NAMED;
  await using cmx = await serve({ domains }, {}, {
    env: { TEAM: "blue" },
    onElicit: ({ message }) => asked.push(message) && answer,
  });

  for (const { name } of domains) {
    await t.step(`${name}: calls, questions and progress`, async () => {
      equal(await cmx.value(`sdk.${name}.era()`), name === "stdioBoth" ? "legacy" : "modern");
      equal(await cmx.value(`sdk.${name}.where({ region: "Zürich 1" })`), "Zürich 1");
      answer = NAMED;
      equal(await cmx.value(`sdk.${name}.greet()`), "accept Ann kept");
      equal(asked.at(-1), `The server behind sdk.${name} asks, during sdk.${name}.greet:\nYour name?`);
      answer = { action: "decline" };
      match(await cmx.value(`sdk.${name}.greet()`), /^decline/);
      const progress = [];
      await cmx.execute(`sdk.${name}.slow()`, { onprogress: ({ message }) => progress.push(message) });
      ok(progress.includes(`${name}.slow: 1/2 halfway`), progress.join());
    });

    await t.step(`${name}: resources and prompts are reads`, async () => {
      deepEqual(await cmx.value(`sdk.${name}.readResource({ uri: "app://settings" })`), { theme: "dark" });
      equal(await cmx.value(`sdk.${name}.readResource({ uri: "app://pages/7" })`), "page 7");
      equal(await cmx.value(`(await sdk.${name}.listResources())[0].uri`), "app://settings");
      equal(
        await cmx.value(`(await sdk.${name}.listResourceTemplates())[0].uriTemplate`),
        "app://pages/{id}",
      );
      equal(
        await cmx.value(`(await sdk.${name}.writePoemPrompt({ topic: "rain" })).messages[0].content.text`),
        "A poem on rain",
      );
      await cmx.fails(`sdk.${name}.writePoemPrompt({})`, "INVALID_ARGUMENTS", /topic/);
      await cmx.fails(`sdk.${name}.readResource({ uri: "app://nothing" })`, "INVALID_ARGUMENTS", /not found/);
      match(await cmx.search("colour theme", { domain: name }), /readResource/);
    });
  }

  await t.step("fixed headers go with every request", async () => {
    answer = NAMED;
    await cmx.value(`await sdk.httpOnly.where({ region: "Zürich 1" }); await sdk.httpOnly.greet();
      await sdk.httpOnly.readResource({ uri: "app://settings" }); await sdk.httpOnly.writePoemPrompt({ topic: "rain" })`);
    deepEqual(new Set(only.headers.map((headers) => headers["x-team"])), new Set(["blue"]));
    ok(only.headers.some((headers) => headers["mcp-param-region"]));
  });
});

Deno.test("a question goes from either era to a 2026 client over HTTP", async () => {
  await using only = serveModern({ only: true });
  using project = projectWith({
    domains: [
      bridge("recent", only.url),
      bridge("older", EVERYTHING, { options: { readOnly: ["trigger*"] } }),
    ],
  });
  await using server = await listen(project);
  await using cmx = await connectModern(server.mcp, { onElicit: () => NAMED });
  equal(await cmx.value("sdk.recent.greet()"), "accept Ann kept");
  match((await cmx.execute("sdk.older.triggerElicitationRequest()")).text, /Name: Ann/);

  await using mute = await connectModern(server.mcp);
  await mute.fails("sdk.recent.greet()", "DECLINED", /Your name\?.*cannot ask/);
  match((await mute.noted("sdk.older.triggerElicitationRequest()")).note, /cannot ask/);
});
