import { existsSync } from "node:fs";
import { spec } from "../../support/api.ts";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { connect } from "../../support/client.ts";
import { beforeEachStep, cli, eventually, folder, projectWith } from "../../support/project.ts";

const threeDomains = () =>
  projectWith({
    domains: [
      { name: "shop", adapter: "openapi", source: "api.json", baseUrl: "http://localhost:4100/v1" },
      { name: "stock", adapter: "openapi", source: "api.json" },
      { name: "gitHub", adapter: "mcp-bridge", source: { command: "touch", args: ["started"] } },
    ],
  }, { "api.json": spec({}, { servers: [{ url: "https://api.stock.test" }] }) });

Deno.test("hook", async (t) => {
  using projects = new DisposableStack();
  let project;
  beforeEachStep(t, () => {
    project = projects.use(threeDomains());
  });
  async function hook(event, session_id = crypto.randomUUID()) {
    const { code, stdout, stderr } = await cli(["hook"], {
      stdin: JSON.stringify({ session_id, cwd: project.dir, ...event }),
    });
    deepEqual([code, stderr], [0, ""]);
    if (!stdout) return "";
    const { additionalContext } = JSON.parse(stdout).hookSpecificOutput;
    deepEqual(JSON.parse(stdout), {
      hookSpecificOutput: { hookEventName: event.hook_event_name, additionalContext },
    });
    return additionalContext;
  }
  const use = (tool_name, tool_input) => ({ hook_event_name: "PreToolUse", tool_name, tool_input });
  async function learnHosts() {
    await using _cmx = await connect(project);
    await eventually(
      async () => /sdk\.stock/.test(await hook(use("WebFetch", { url: "https://api.stock.test/a" }))),
      "it is known",
    );
  }

  await t.step("a conversation starts with the domains, and none is loaded", async () => {
    match(
      await hook({ hook_event_name: "SessionStart", source: "startup" }),
      /sdk\.shop \(openapi, read-only\)[^]*cmx_search/,
    );
    ok(!existsSync(project.path("started")));
  });

  await t.step("a call that goes to a domain gets one hint in a conversation", async () => {
    match(await hook(use("Bash", { command: "curl -s 127.0.0.1:4100/v1/a | jq ." }), "one"), /sdk\.shop/);
    equal(await hook(use("WebFetch", { url: "http://localhost:4100/" }), "one"), "");
    match(await hook(use("mcp__git-hub__list_issues", {})), /sdk\.gitHub/);
  });

  await t.step("a host that only the spec names is known once a server has loaded it", learnHosts);

  await t.step("anything else is met with silence", async () => {
    await learnHosts();
    const others = [
      use("Bash", { command: "curl http://localhost:41000 https://api.stock.test.other.test" }),
      use("Bash", { command: "grep api.stock.test notes.txt" }),
      use("mcp__codemode-x__cmx_search", {}),
      { hook_event_name: "Stop" },
    ];
    for (const event of others) equal(await hook(event), "");
    using broken = folder({ "codemode-x.config.js": 'console.log("noise"); export default {' });
    equal(await hook({ hook_event_name: "SessionStart", cwd: broken.dir }), "");
    deepEqual(await cli(["hook"], { stdin: "not JSON" }), { code: 0, stdout: "", stderr: "" });
  });
});
