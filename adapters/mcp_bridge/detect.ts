import { SECRET_NAME } from "../../lib/environment.ts";
import { arrayOf, type JsonObject, mapValues, objectOf, stringOf } from "../../lib/json.ts";
import { camelCase } from "../../lib/words.ts";
import type { DomainConfig } from "../../src/adapter.ts";
import type { Finding, ProjectFiles } from "../../src/definition.ts";

export const rank = 60;

/** No secret is copied: the config is meant to be committed, and .mcp.json may not be. */
function bridged(name: string, { command, args, env, cwd, url, headers }: JsonObject): Finding {
  const variable = camelCase(name).replace(/[A-Z]/g, "_$&").toUpperCase().replace(/\W/g, "_");
  const needed: string[] = [];
  const reference = (key: string): string => `\${${needed[needed.push(key) - 1]}}`;
  const nextSecret = (): string => reference(`${variable}_SECRET_${needed.length + 1}`);
  const hide = (text: string): string =>
    text.replace(
      /(:\/\/[^\s/:@]+:|[\w-]*(?:key|token|secret|password)[\w-]*=)(?!\$\{)[^\s&@]+/gi,
      (_, start) => start + nextSecret(),
    );
  const domain: DomainConfig = { name, adapter: "mcp-bridge", source: hide(stringOf(url)) };

  if (!url) {
    const words = arrayOf(args).map(String);
    const followsSecretFlag = (at: number): boolean =>
      /^--?[\w-]+$/.test(words[at - 1] ?? "") && SECRET_NAME.test(words[at - 1]);
    const variables = (): Record<string, string> =>
      mapValues(objectOf(env), (value, key) => String(value).includes("${") ? String(value) : reference(key));
    domain.source = {
      command: stringOf(command),
      args: words.map((word, at) =>
        followsSecretFlag(at) && !word.includes("${") ? nextSecret() : hide(word)
      ),
      env: env ? variables() : undefined,
      cwd: stringOf(cwd) || undefined,
    };
  }
  const [[key, value] = []] = Object.entries(objectOf(headers));
  if (key) {
    const envVar = /\$\{(\w+)/.exec(String(value))?.[1] ?? needed[needed.push(`${variable}_TOKEN`) - 1];
    domain.auth = /^Bearer /i.test(String(value))
      ? { type: "bearer", envVar }
      : { type: "header", key, envVar };
  }
  const todo = needed.length ? `; put ${needed.join(", ")} in .env` : "";
  const caution = `${url ? "it contacts" : "it starts"} the server${todo}`;
  return { label: `MCP server "${name}" from .mcp.json`, caution, domain };
}

export function detect({ servers }: ProjectFiles): Finding[] {
  return Object.entries(servers).flatMap(([name, given]) => {
    const server = objectOf(given);
    return server.command || server.url ? bridged(name, server) : [];
  });
}
