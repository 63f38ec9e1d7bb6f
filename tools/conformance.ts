/** Runs the official MCP conformance scenarios that apply to a server of tools, in both eras of the protocol. */
import { join } from "node:path";
import { platform } from "../platform.ts";
import { checkConfig } from "../src/config/schema.ts";
import { serveHttp } from "../src/mcp/http/mod.ts";
import { Runtime } from "../src/runtime.ts";

const SUITE = "npm:@modelcontextprotocol/conformance@0.2.0-alpha.12";
const BOTH = ["tools-list", "resources-list", "prompts-list", "dns-rebinding-protection"];
/** The other scenarios need sessions, capabilities that we do not declare, or the suite's own tools. */
const SCENARIOS = {
  "2025-11-25": [...BOTH, "server-initialize", "ping"],
  "2026-07-28": [
    ...BOTH,
    "server-stateless",
    "caching",
    "http-header-validation",
    "server-sse-multiple-streams",
    "input-required-result-unsupported-methods",
    "input-required-result-validate-input",
  ],
};

interface Check {
  id: string;
  status: string;
  errorMessage?: string;
}

/** A few checks within those scenarios call a tool that only the suite's own server has. */
function needsSuiteTool({ id, errorMessage = "" }: Check): boolean {
  return errorMessage.startsWith("Not testable") ||
    id === "sep-2575-server-sends-tools-list-changed-on-subscription";
}

async function checksOf(url: string, revision: string, scenario: string, output: string): Promise<Check[]> {
  const flags = ["--url", url, "--spec-version", revision, "--scenario", scenario, "--output-dir", output];
  const args = ["run", "-A", "--quiet", "--no-config", SUITE, "server", ...flags];
  const { stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  const [run] = await Array.fromAsync(Deno.readDir(output)).catch(() => []);
  if (!run) throw new Error(`Cannot run ${scenario}: ${new TextDecoder().decode(stderr)}`);
  return JSON.parse(await Deno.readTextFile(join(output, run.name, "checks.json")));
}

const dir = await Deno.makeTempDir();
const project = checkConfig({ sdkName: "conformance", domains: [] }, {
  file: "the config",
  dir,
  ...platform,
});
const runtime = new Runtime(project, platform);
const server = serveHttp(runtime, { host: "127.0.0.1", port: 0, allowedHosts: [] });
try {
  for (const [revision, scenarios] of Object.entries(SCENARIOS)) {
    const checks: Check[] = [];
    for (const scenario of scenarios) {
      checks.push(...await checksOf(server.url, revision, scenario, join(dir, revision, scenario)));
    }
    const passed = checks.filter(({ status }) => status === "SUCCESS");
    const others = checks.filter(({ status }) => status === "FAILURE" || status === "WARNING");
    const failed = others.filter((check) => !needsSuiteTool(check));
    console.log(
      `${revision}: ${scenarios.length} scenarios; ${passed.length} checks pass, ${failed.length} fail, ${
        others.length - failed.length
      } need the suite's own tools`,
    );
    for (const { id, errorMessage } of failed) console.log(`  ${id}: ${errorMessage}`);
    if (failed.length) Deno.exitCode = 1;
  }
} finally {
  await server.drain();
  await runtime.close();
  await Deno.remove(dir, { recursive: true });
}
