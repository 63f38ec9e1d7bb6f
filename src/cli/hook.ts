/** `hook`: answers a Claude Code hook event with a few words for the model. It never allows or blocks anything. */
import { join } from "node:path";
import { hashOfJson } from "../../lib/files/cache.ts";
import { statOf } from "../../lib/files/disk.ts";
import { stateFolder } from "../../lib/files/folders.ts";
import { decodeText } from "../../lib/files/text_file.ts";
import { type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { fold } from "../../lib/suggest.ts";
import { listSome } from "../../lib/text.ts";
import { allowsWrites } from "../catalog/access.ts";
import { configIn, loadProject } from "../config/load.ts";
import type { DomainConfig, Project } from "../config/types.ts";
import type { AdapterDefinitions } from "../definition.ts";
import { knownHosts } from "./hosts.ts";
import { print } from "./terminal.ts";

const MARK_LIFE_MS = 30 * 86_400_000;
const LOOPBACK = /^(localhost|127\.0\.0\.1|\[::1\])(?=:|$)/;
const HTTP_PROGRAM = /\b(curl|wget|https?|xh)\s/;

function introduction({ domains }: Project, adapters: AdapterDefinitions): string | undefined {
  const names = domains.map((config) => {
    const definition = adapters[config.adapter];
    const scope = allowsWrites({ config, definition }) ? "read and write" : "read-only";
    return `sdk.${config.name} (${definition.label?.(config) ?? config.adapter}, ${scope})`;
  });
  if (!names.length) return undefined;
  return `codemode-x serves this project's ${listSome(names, 20)}.\n` +
    "Find methods with cmx_search, and call them from one script with cmx_execute. It adds the credentials.";
}

/** The hosts that a tool call goes to. */
function hostsIn({ tool_name: tool, tool_input: input }: JsonObject): string[] {
  const { url, command } = objectOf(input);
  const text = tool === "WebFetch"
    ? stringOf(url)
    : /^(Bash|PowerShell)$/.test(stringOf(tool))
    ? stringOf(command)
    : "";
  const words = text.slice(0, 100_000).split(/[\s"'`<>|;()]+/);
  const urls = words.map((word) =>
    /https?:\/\/.*/i.exec(word)?.[0] ?? (HTTP_PROGRAM.test(text) ? `http://${word}` : "")
  );
  return urls.flatMap((each) => URL.parse(each)?.host || []);
}

async function domainFor(
  event: JsonObject,
  project: Project,
  adapters: AdapterDefinitions,
): Promise<DomainConfig | undefined> {
  const [, server] = /^mcp__(.+?)__(?!cmx_)/.exec(stringOf(event.tool_name)) ?? [];
  if (server) {
    return project.domains.find(({ name, adapter }) =>
      adapters[adapter].http === "mcp" && fold(name) === fold(server)
    );
  }
  const plain = (host: string): string => host.replace(LOOPBACK, "localhost");
  const used = new Set(hostsIn(event).map(plain));
  for (const config of used.size ? project.domains : []) {
    if ((await knownHosts(project, config, adapters[config.adapter])).some((host) => used.has(plain(host)))) {
      return config;
    }
  }
}

const markOf = ({ session_id }: JsonObject): string => join(stateFolder(), "hints", hashOfJson(session_id));

/** Throws if the conversation has its mark already, as when two tools are called at once. */
function leaveMark(path: string): void {
  const folder = join(path, "..");
  Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  for (const { name } of Deno.readDirSync(folder)) {
    if (Date.now() - Number(statOf(join(folder, name))?.mtime) > MARK_LIFE_MS) {
      Deno.removeSync(join(folder, name));
    }
  }
  Deno.writeTextFileSync(path, "", { createNew: true });
}

async function contextFor(
  event: JsonObject,
  config: string | undefined,
  adapters: AdapterDefinitions,
): Promise<string | undefined> {
  const isStart = event.hook_event_name === "SessionStart";
  if (!isStart && (event.hook_event_name !== "PreToolUse" || statOf(markOf(event)))) return undefined;
  const dirs = [Deno.env.get("CLAUDE_PROJECT_DIR"), stringOf(event.cwd)];
  const project = await loadProject(
    config ?? dirs.map((dir) => dir && configIn(dir)).find(Boolean),
    adapters,
  );
  if (isStart) return introduction(project, adapters);
  const domain = await domainFor(event, project, adapters);
  if (!domain) return undefined;
  leaveMark(markOf(event));
  return `codemode-x has this as sdk.${domain.name}. With cmx_search and cmx_execute, one script can make many calls, with the credentials added, and return only what you need.`;
}

export async function hook(config: string | undefined, adapters: AdapterDefinitions): Promise<number> {
  try {
    const event = objectOf(JSON.parse(decodeText(await new Response(Deno.stdin.readable).bytes(), "stdin")));
    const additionalContext = await contextFor(event, config, adapters);
    if (additionalContext) {
      print(
        JSON.stringify({ hookSpecificOutput: { hookEventName: event.hook_event_name, additionalContext } }),
      );
    }
  } catch {
    // A hint is never worth an error in the person's conversation.
  }
  return 0;
}
