/** Finds the secrets that a config and its `.env` hold or name. docs/security.md lists the kinds. */
import { unescape } from "node:querystring";
import {
  expandUrl,
  expandVariables,
  looksRandom,
  networkVariables,
  SECRET_NAME,
} from "../../lib/environment.ts";
import type { DomainConfig, Project } from "../config/types.ts";
import { sourceUrl, variablesOf } from "../config/variables.ts";

/** A value that only looks like a secret, by its name or its place, is taken for one from this length. */
const MIN_GUESSED_CHARS = 8;
/** These names say something about a credential, or use "key" or "token" in another sense. */
const DESCRIPTIVE_NAME = new RegExp(
  [
    "[_-](url|uri|endpoint|host|path|file|dir|name|prefix|header|field|column|type|mode|scopes?|algorithm|domain|ttl|lifetime|expir[a-z_]*)$",
    "[_-](issuer|audience|realm|region|hasher|length|size|limit|version|age|timeout|seconds|ms|days)$",
    "(^|[_-])(sort|partition|primary|foreign|range|cache|project|space|routing|object)[_-]?key$",
    "(^|[_-])(key(words?|space|board|cloak[_-](realm|client[_-]id|admin|user(name)?))|tokenizer)$",
  ].join("|"),
  "i",
);

/** Under one of these names, a plain word or a number is a limit. */
const LIMIT_NAME = /^(max|min|num)[_-]/i;

/** Example files and container images come with these passwords. Each is also an ordinary word in data. */
const STOCK_PASSWORD = /^(password|postgres|postgresql|changeme|minioadmin|rabbitmq|development)$/i;

/** `SORT_KEY=created_at` is no secret, and redacting its value would damage every result that has it. */
function isNamedSecret(name: string, value: string): boolean {
  if (STOCK_PASSWORD.test(value)) return false;
  if (LIMIT_NAME.test(name) && /^[\w.-]+$/.test(value)) return SECRET_NAME.test(name) && looksRandom(value);
  return SECRET_NAME.test(name) && (!DESCRIPTIVE_NAME.test(name) || looksRandom(value));
}

/**
 * Gives the password in a URL, and the values of its parameters that are named like secrets, as written and unescaped.
 * Connection strings are seldom valid URLs, as with `jdbc:mysql://` or a "/" in the password, so the text is searched too.
 */
function secretsInUrl(text: unknown): string[] {
  if (typeof text !== "string" || !/^\s*[\w+.-]{1,40}:/.test(text)) return [];
  const url = URL.parse(text);
  // In a web address, an @ after the host is part of the path.
  const isWeb = url && /^(https?|wss?):$/.test(url.protocol);
  const [, written = ""] = !url?.password && !isWeb && /^[^/]*\/\/[^\s:/@;]*:(?!\d+;\w+=)(\S+)@/.exec(text) ||
    [];
  // A semicolon ends a parameter for some drivers, and is part of its value for others.
  const afterSemicolons = isWeb ? [] : text.matchAll(/[?&;]([^=&;]+)=([^&;]+)/g);
  const parameters = [...text.matchAll(/[?&]([^=&#]+)=([^&#]+)/g), ...afterSemicolons];
  const named = parameters.filter(([, name, value]) => isNamedSecret(name, unescape(value)))
    .flatMap(([, , value]) => [value, value.replaceAll("+", " ")]);
  const passwords = [url?.password ?? "", written].filter((password) => !STOCK_PASSWORD.test(password));
  return [...passwords, ...named].flatMap((value) => [value, unescape(value)]);
}

/**
 * Gives the passwords of database servers, short ones too. One that is a plain word, or the user's or the database's
 * name, occurs in ordinary data, and is a secret only in its place in the URL.
 */
function serverPasswords({ domains }: Project): string[] {
  return domains.flatMap(({ source }) => {
    const url = typeof source === "string" &&
      URL.parse(expandUrl(source, { missing: () => "" }).replace(/@(?=\/)/, "@host"));
    if (!url || /^https?:$/.test(url.protocol)) return [];
    const password = unescape(url.password) || url.searchParams.get("password") || "";
    const isWord = /^(\p{L}{1,7}|\d{1,5}|.{1,3})$/u.test(password) || STOCK_PASSWORD.test(password) ||
      [url.username, url.pathname.slice(1)].includes(password);
    if (!password) return [];
    return isWord ? [`:${url.password || password}@`] : [password];
  });
}

/** Finds the secret in arguments such as `--api-key abc`, `--token=abc` and `Authorization: Bearer abc`. */
function secretInArgument(word: string, previous = ""): string[] {
  const [, name, value = word] = /^([\w-]+)[=:] *(?:(?:Bearer|Basic|token) +)?(\S+)$/i.exec(word) ?? [];
  const isNamed = SECRET_NAME.test(name ?? "") || /^--?[\w-]+$/.test(previous) && SECRET_NAME.test(previous);
  const isFlagOrPath = /^[-./~]/.test(value);
  const pointsToSecret = /file|path|dir|url|env|name/i.test(name ?? previous);
  return isNamed && !isFlagOrPath && !pointsToSecret ? [value] : [];
}

/** Gives the arguments of a source that is a command, whether it is written as one line or as a list. */
function argumentsOf({ source }: DomainConfig): string[] {
  if (typeof source === "object") return source.args ?? [];
  const words = source.match(/(?:"[^"]*"|'[^']*'|[^\s"'])+/g) ?? [];
  return words.slice(1).map((word) => word.replace(/(["'])(.*?)\1/gs, "$2"));
}

/** Gives the values that the config or `.env` holds under a name such as API_KEY, or inside a URL. */
function secretLooking({ domains, dotEnv }: Project): string[] {
  const expanded = (text: string): string => expandVariables(text, { missing: () => "" });
  const commands = domains.flatMap(({ source }) => typeof source === "object" ? source : []);
  const maps = [dotEnv, ...domains.map(({ options }) => options?.headers), ...commands.map(({ env }) => env)];
  const entries = maps.flatMap((map) => Object.entries(map ?? {}));
  const named = entries.filter(([name, value]) => isNamedSecret(name, expanded(value)))
    .map(([, value]) => expanded(value).replace(/^(Bearer|Basic|token) +/i, ""));
  const mayBeUrls = [
    ...entries.map(([, value]) => value),
    ...domains.flatMap(argumentsOf),
    ...domains.flatMap(({ source, baseUrl }) => [source, baseUrl]).filter((text) => typeof text === "string"),
    ...Object.values(networkVariables()),
  ];
  const words = domains.flatMap(argumentsOf).map(expanded);
  const inArguments = words.flatMap((word, at) => secretInArgument(word, words[at - 1]));
  // Hosted MCP servers often take their key as a step of the path.
  const inPaths = domains.filter(({ baseUrl }) => !baseUrl).flatMap((domain) => sourceUrl(domain) ?? [])
    .filter((url) => /\/(mcp|sse)\b/.test(url))
    .flatMap((url) => URL.parse(url)?.pathname.match(/(?<=\/)(?=[^/]*\d)[\w=-]{20,}(?=\/|$)/g) ?? []);
  const inUrls = mayBeUrls.map(expanded).flatMap(secretsInUrl);
  return [...named, ...inArguments, ...inPaths, ...inUrls].filter((value) =>
    value.length >= MIN_GUESSED_CHARS
  );
}

/** Gives the names of the variables whose values are secret, whatever those values look like. */
export function secretVariablesOf({ domains }: Project): string[] {
  // A user name or a client's id is a secret only when it is long enough to be an API key.
  const plainUsers = domains.flatMap(({ auth }) => {
    if (auth?.type === "basic") return auth.userEnvVar;
    return auth?.type === "oauth2" ? auth.clientIdEnvVar : [];
  }).filter((name) => (Deno.env.get(name) ?? "").length < 16);
  const named = new Set(domains.flatMap(({ auth }) => variablesOf(auth)));
  return [...named.values().filter((name) => !plainUsers.includes(name)), "CMX_HTTP_TOKEN"];
}

export function secretsOf(project: Project): string[] {
  const passwords = serverPasswords(project);
  return [...secretLooking(project).filter((value) => !passwords.includes(`:${value}@`)), ...passwords];
}
