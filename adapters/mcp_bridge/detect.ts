import { basename, delimiter, join, relative, resolve } from "node:path";
import { messageOf } from "../../lib/errors.ts";
import { statOf, stemOf } from "../../lib/files/disk.ts";
import type { JsonObject } from "../../lib/json.ts";
import { siteName, under } from "../../lib/net/urls.ts";
import type { Finding, Given, Probed, ProjectFiles } from "../../src/detection.ts";
import { Entry } from "./entry.ts";

export const rank = 90;

const GREETING = {
  jsonrpc: "2.0",
  id: 1,
  method: "initialize",
  params: {
    protocolVersion: "2025-11-25",
    capabilities: {},
    clientInfo: { name: "codemode-x", version: "0" },
  },
};

/** A server that several clients have alike is one finding. */
export function detect({ servers, dir, values, leaveOut }: ProjectFiles): Finding[] {
  const keyOf = ({ name, entry: { type: _, ...entry } }: ProjectFiles["servers"][number]): string =>
    JSON.stringify([name, entry]);
  return [...Map.groupBy(servers, keyOf).values()].flatMap((bridges) => {
    const [{ name, entry }] = bridges;
    const label = `MCP server "${name}" from ${bridges.map(({ from }) => from).join(" and ")}`;
    try {
      if (entry.disabled === true || entry.enabled === false) throw new Error("it is switched off");
      if (!entry.command && !entry.url && !entry.serverUrl) throw new Error("it has no command or url");
      const { domain } = new Entry(bridges[0], dir, values);
      return { label, bridges, domain, caution: `it ${entry.command ? "starts" : "contacts"} the server` };
    } catch (error) {
      leaveOut(`${label}: ${messageOf(error)}`);
      return [];
    }
  });
}

function findingFor(entry: JsonObject, usualName: string, { name = usualName, dir, values }: Given): Finding {
  const { domain } = new Entry({ name, entry, from: "the command line", syntax: "shell" }, dir, values);
  return { label: "MCP server", domain };
}

function isProgram(command: string): boolean {
  if (/[\\/]/.test(command)) return Boolean(statOf(command)?.isFile);
  const folders = (Deno.env.get("PATH") ?? "").split(delimiter);
  return folders.some((folder) =>
    ["", ".exe", ".cmd"].some((ending) => statOf(join(folder, command + ending))?.isFile)
  );
}

/** "memory" for `npx -y @modelcontextprotocol/server-memory@1`. */
function programName([command, ...args]: string[]): string {
  const isRunner = /^(npx|bunx|pnpm|uvx?|node|deno|bun|python[\d.]*|docker)(\.\w+)?$/.test(basename(command));
  const main = isRunner && args.find((word) => /mcp|server/.test(word) && !/^-|:\/\/|[=\s]/.test(word)) ||
    command;
  const [, scope, name = main] = /^(?:npm:)?@([\w-]+)\/([^@]+)/.exec(main) ?? [];
  return stemOf(name.replace(/@.*/, "")).replace(/\b(mcp|server)\b/g, " ").replace(/^[\W_]+$/, "") || scope ||
    "tools";
}

function program(given: Given): Finding | undefined {
  const { words, file, dir } = given;
  const isExecutable = file && !file.isFolder && (statOf(file.path)!.mode ?? 0) & 0o111;
  const firstWord = words.findIndex((word) => !/^[A-Za-z_]\w*=/.test(word));
  const line = isExecutable ? [file.path] : words.slice(firstWord);
  if (file && !isExecutable || firstWord < 0 || !isProgram(line[0])) return undefined;
  const env = Object.fromEntries(words.slice(0, firstWord).map((word) => word.split(/=(.*)/s)));
  const [command, ...args] = line;
  const cwd = relative(dir, resolve(".")) || undefined;
  return findingFor({ command, args, env, cwd }, programName(line), given);
}

const isStream = ({ status, headers }: Probed): boolean =>
  status === 200 && /event-stream/.test(headers.get("content-type") ?? "");

async function remote(url: URL, given: Given): Promise<Finding | undefined> {
  const { status, headers, text } = await given.probe(url, GREETING);
  const offersSignIn = /resource_metadata/.test(headers.get("www-authenticate") ?? "");
  const answers = /"jsonrpc"/.test(text) || isStream({ status, headers, text }) ||
    isStream(await given.probe(url));
  const isGuarded = status === 401 && (offersSignIn || url === given.url && /mcp|sse/.test(url.href));
  if (!answers && !isGuarded) return undefined;
  const finding = findingFor(
    { url: url === given.url ? given.text : url.href },
    siteName(url) ?? "tools",
    given,
  );
  if (status !== 401) return finding;
  const metadata = await given.probe(new URL("/.well-known/oauth-authorization-server", url));
  if (offersSignIn || metadata.status === 200) return { ...finding, needsAuth: "login" };
  const envVar = given.values.want(`${finding.domain.name} TOKEN`, `The token for ${url.origin}`);
  return {
    ...finding,
    needsAuth: "variable",
    domain: { ...finding.domain, auth: { type: "bearer", envVar } },
  };
}

export async function recognise(given: Given): Promise<Finding | undefined> {
  const { url, probe } = given;
  if (!url) return program(given);
  // A POST to any other address might make something.
  const answer = await probe(url);
  const isLikely = /\b(mcp|sse)\b/.test(url.href) || /"jsonrpc"/.test(answer.text) || isStream(answer) ||
    /resource_metadata/.test(answer.headers.get("www-authenticate") ?? "") ||
    answer.status === 405 && url.pathname === "/";
  return isLikely ? await remote(url, given) : undefined;
}

export function findUnder(given: Given & { url: URL }): Promise<Finding | undefined> {
  return remote(under(given.url, "/mcp"), given);
}
