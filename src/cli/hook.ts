/**
 * The `hook` command answers a Claude Code hook event with a few words for the model. It never allows or blocks
 * anything.
 */
import { dirname, join } from "node:path";
import { hashOfJson } from "../../lib/files/cache.ts";
import { statOf } from "../../lib/files/disk.ts";
import { stateFolder } from "../../lib/files/folders.ts";
import { decodeText } from "../../lib/files/text_file.ts";
import { type JsonObject, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import { messageOrInternal } from "../../lib/log/internal_error.ts";
import { debug } from "../../lib/log/mod.ts";
import { fold } from "../../lib/suggest.ts";
import { listSome } from "../../lib/text.ts";
import { allowsWrites } from "../catalog/access.ts";
import { configIn, loadProject } from "../config/load.ts";
import type { DomainConfig, Project } from "../config/types.ts";
import type { AdapterDefinitions } from "../definition.ts";
import { knownHosts } from "./hosts.ts";
import { print } from "./terminal.ts";

const MARKER_LIFE_MS = 30 * 86_400_000;
const LOOPBACK = /^(localhost|127\.0\.0\.1|\[::1\])(?=:|$)/;
const HTTP_PROGRAM = /\b(curl|wget|https?|xh)\s/;

const HINT_GIVEN = "this conversation has had its hint";

function logSilence(reason: string): void {
  debug?.("hook", `Saying nothing: ${reason}`);
}

function introduction({ domains }: Project, adapters: AdapterDefinitions): string | undefined {
  const names = domains.map((config) => {
    const definition = adapters[config.adapter];
    const scope = allowsWrites({ config, definition }) ? "read and write" : "read-only";
    return `sdk.${config.name} (${definition.label?.(config) ?? config.adapter}, ${scope})`;
  });
  if (!names.length) {
    logSilence("the config has no domains");
    return undefined;
  }
  return `codemode-x serves this project's ${listSome(names, 20)}.\n` +
    "Find methods with cmx_search, and call them from one script with cmx_execute. It adds the credentials.";
}

/** Gives the URL that a tool call fetches, or the shell command that it runs. */
function targetText({ tool_name: tool, tool_input: input }: JsonObject): string {
  const { url, command } = objectOf(input);
  if (tool === "WebFetch") return stringOf(url);
  if (tool === "Bash" || tool === "PowerShell") return stringOf(command);
  return "";
}

/** Gives the hosts that a tool call may go to. Any word of a command can be among them, so they are never logged. */
function hostsIn(event: JsonObject): string[] {
  const text = targetText(event);
  // A program such as curl takes a URL without its scheme.
  const takesBareHosts = HTTP_PROGRAM.test(text);
  const words = text.slice(0, 100_000).split(/[\s"'`<>|;()]+/);
  const urls = words.flatMap((word) => {
    const url = /https?:\/\/.*/i.exec(word)?.[0];
    if (url) return url;
    return takesBareHosts ? `http://${word}` : [];
  });
  return urls.flatMap((url) => URL.parse(url)?.host || []);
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
  const canonical = (host: string): string => host.replace(LOOPBACK, "localhost");
  const used = new Set(hostsIn(event).map(canonical));
  if (!used.size) return undefined;
  for (const config of project.domains) {
    const hosts = await knownHosts(project, config, adapters[config.adapter]);
    if (hosts.some((host) => used.has(canonical(host)))) return config;
    if (hosts.length) {
      debug?.("hook", `The tool call does not go to ${config.name}, at ${hosts.join(", ")}`);
    }
  }
  return undefined;
}

/** Gives the path of the empty file which records that a conversation has had its hint. */
function markerOf({ session_id }: JsonObject): string {
  return join(stateFolder(), "hints", hashOfJson(session_id));
}

/** Gives false if the marker exists already, as when two tools are called at once. Old markers are removed. */
function createMarker(path: string): boolean {
  const folder = dirname(path);
  Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  for (const { name } of Deno.readDirSync(folder)) {
    const ageMs = Date.now() - Number(statOf(join(folder, name))?.mtime);
    if (ageMs > MARKER_LIFE_MS) Deno.removeSync(join(folder, name));
  }
  try {
    Deno.writeTextFileSync(path, "", { createNew: true });
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.AlreadyExists) return false;
    throw error;
  }
}

async function contextFor(
  event: JsonObject,
  config: string | undefined,
  adapters: AdapterDefinitions,
): Promise<string | undefined> {
  const isStart = event.hook_event_name === "SessionStart";
  if (!isStart && event.hook_event_name !== "PreToolUse") {
    logSilence("stdin holds no SessionStart or PreToolUse event as JSON");
    return undefined;
  }
  if (!isStart && statOf(markerOf(event))) {
    logSilence(HINT_GIVEN);
    return undefined;
  }
  const dirs = [Deno.env.get("CLAUDE_PROJECT_DIR"), stringOf(event.cwd)];
  const project = await loadProject(
    config ?? dirs.map((dir) => dir && configIn(dir)).find(Boolean),
    adapters,
  );
  if (isStart) return introduction(project, adapters);
  const domain = await domainFor(event, project, adapters);
  if (!domain) {
    logSilence(`this call of ${stringOf(event.tool_name)} goes to none of the config's domains`);
    return undefined;
  }
  if (!createMarker(markerOf(event))) {
    logSilence(HINT_GIVEN);
    return undefined;
  }
  return `codemode-x has this as sdk.${domain.name}. With cmx_search and cmx_execute, one script can make many calls, with the credentials added, and return only what you need.`;
}

export async function hook(config: string | undefined, adapters: AdapterDefinitions): Promise<number> {
  try {
    const input = await new Response(Deno.stdin.readable).bytes();
    const event = objectOf(parseOrText(decodeText(input, "stdin")));
    const additionalContext = await contextFor(event, config, adapters);
    if (additionalContext) {
      print(
        JSON.stringify({ hookSpecificOutput: { hookEventName: event.hook_event_name, additionalContext } }),
      );
    }
  } catch (error) {
    // A hint is never worth an error in the person's conversation, so the exit status is 0 even for a bug.
    logSilence(messageOrInternal(error, "answering a hook event"));
  }
  return 0;
}
