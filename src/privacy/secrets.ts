import { Buffer } from "node:buffer";
import { unescape } from "node:querystring";
import { expandUrl, expandVariables, networkVariables, SECRET_NAME } from "../../lib/environment.ts";
import { mapLeaves } from "../../lib/json.ts";
import type { Project } from "../config/types.ts";
import { sourceUrl, variablesOf } from "../config/variables.ts";

const REDACTED = "[REDACTED]";
/** Shorter values occur in ordinary text by chance, so they are redacted only where they stand alone. */
const MIN_EMBEDDED_CHARS = 4;
/** A value that only looks like a secret, by its name or its place, is taken for one from this length. */
const MIN_GUESSED_CHARS = 8;
/** Only this many fetched tokens are remembered. Any older one has long expired. */
const MAX_FETCHED = 256;

/** Gives the password in a URL, escaped and unescaped, and the values of its query keys that are named like secrets. */
function secretsInUrl(text: unknown): string[] {
  const url = typeof text === "string" && URL.parse(text);
  if (!url) return [];
  const inQuery = [...url.searchParams].flatMap(([name, value]) => SECRET_NAME.test(name) ? value : []);
  return [url.password, unescape(url.password), ...inQuery];
}

/**
 * Gives the passwords of database servers, short ones too. One that is a plain word, or the user's or the database's
 * name, occurs in ordinary data, and is a secret only in its place in the URL.
 */
function serverPasswords({ domains }: Project): string[] {
  return domains.flatMap(({ source }) => {
    const url = typeof source === "string" &&
      URL.parse(expandUrl(source, () => "").replace(/@(?=\/)/, "@host"));
    if (!url || /^https?:$/.test(url.protocol)) return [];
    const password = unescape(url.password) || url.searchParams.get("password") || "";
    const isWord = /^(\p{L}{1,7}|\d{1,5}|.{1,3})$/u.test(password) ||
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

/** Gives the values that the config or `.env` holds under a name such as API_KEY, or inside a URL. */
function secretLooking({ domains, dotEnv }: Project): string[] {
  const expanded = (text: string): string => expandVariables(text, () => "");
  const commands = domains.flatMap(({ source }) => typeof source === "object" ? source : []);
  const maps = [dotEnv, ...domains.map(({ options }) => options?.headers), ...commands.map(({ env }) => env)];
  const entries = maps.flatMap((map) => Object.entries(map ?? {}));
  const named = entries.filter(([name]) => SECRET_NAME.test(name))
    .map(([, value]) => expanded(value).replace(/^(Bearer|Basic|token) +/i, ""));
  const mayBeUrls = [
    ...entries.map(([, value]) => value),
    ...commands.flatMap(({ args = [] }) => args),
    ...domains.flatMap(({ source, baseUrl }) => [source, baseUrl]).filter((text) => typeof text === "string"),
    ...Object.values(networkVariables()),
  ];
  const words = commands.flatMap(({ args = [] }) => args).map(expanded);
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

/** Gives the forms in which an API is likely to echo a value. */
function spellings(value: string): string[] {
  const escaped = JSON.stringify(value).slice(1, -1);
  const form = String(new URLSearchParams({ "": value })).slice(1);
  return [value, escaped, escaped.replaceAll("/", "\\/"), encodeURIComponent(value.toWellFormed()), form];
}

/** Knows every secret value, and removes them from whatever is on its way to a script, the model or a log. */
export class Secrets {
  #variables: string[] = [];
  #configured: string[] = [];
  #fetched: string[] = [];
  #known = { key: "", forms: [] as string[], inJson: [] as string[] };

  constructor(project: Project) {
    this.learn(project);
  }

  /** Takes in a config's secrets. Those of earlier ones stay secrets. */
  learn(project: Project): void {
    // A user name is a secret only when it is long enough to be an API key.
    const plainUsers = project.domains.flatMap(({ auth }) =>
      auth?.type === "basic" && (Deno.env.get(auth.userEnvVar) ?? "").length < 16 ? auth.userEnvVar : []
    );
    this.#variables = [...new Set(project.domains.flatMap(({ auth }) => variablesOf(auth)))].filter((name) =>
      !plainUsers.includes(name)
    );
    this.#variables.push("CMX_HTTP_TOKEN");
    const passwords = serverPasswords(project);
    const found = [
      ...secretLooking(project).filter((value) => !passwords.includes(`:${value}@`)),
      ...passwords,
    ];
    this.#configured = [...new Set([...this.#configured, ...found])];
  }

  /** Keeps the values that the variables have now as secrets, whatever becomes of the variables. */
  pinVariables(): void {
    this.#configured.push(...this.#variables.map((name) => Deno.env.get(name)?.trim() ?? ""));
  }

  /** Adds a secret of the server's own. It is never forgotten. */
  keep(value: string): void {
    this.#configured.push(value);
  }

  /** Adds a secret that was fetched, or derived from others. */
  add(value: string): void {
    if (!this.#fetched.includes(value)) this.#fetched = [...this.#fetched, value].slice(-MAX_FETCHED);
  }

  redactText(text: string): string {
    return this.#redact(text, this.#current().forms);
  }

  /** Tells whether text, or JSON as UTF-8, has a secret in it. */
  isIn(content: string | Uint8Array): boolean {
    const { forms, inJson } = this.#current();
    const haystack = typeof content === "string"
      ? content
      : Buffer.from(content.buffer, content.byteOffset, content.length);
    return [...new Set([...forms, ...inJson])].some((form) =>
      form.length >= MIN_EMBEDDED_CHARS && haystack.includes(form)
    );
  }

  /** Gives the value as JSON text, with every secret redacted. */
  toJson(value: unknown): string {
    const json = JSON.stringify(value) ?? "null";
    const { forms, inJson } = this.#current();
    if (!inJson.some((form) => json.includes(form))) return json;
    const redact = (text: string): string => this.#redact(text, forms);
    const leaf = (each: unknown): unknown => {
      if (typeof each === "string") return redact(each);
      const digits = typeof each === "number" ? String(each) : "";
      return digits.length >= MIN_EMBEDDED_CHARS && forms.includes(digits) ? REDACTED : each;
    };
    return JSON.stringify(mapLeaves(JSON.parse(json), leaf, redact));
  }

  #redact(text: string, forms: string[]): string {
    if (forms.includes(text)) return REDACTED;
    return forms.reduce(
      (rest, form) => form.length < MIN_EMBEDDED_CHARS ? rest : rest.replaceAll(form, REDACTED),
      text,
    );
  }

  #current(): { forms: string[]; inJson: string[] } {
    const values = [
      ...this.#variables.map((name) => Deno.env.get(name)?.trim() ?? ""),
      ...this.#configured,
      ...this.#fetched,
    ].filter(Boolean);
    const key = values.join("\0");
    if (key === this.#known.key) return this.#known;
    // The longest comes first, so that a secret which contains another is removed whole.
    const forms = [...new Set(values.flatMap(spellings))].sort((a, b) => b.length - a.length);
    this.#known = { key, forms, inJson: forms.map((form) => JSON.stringify(form).slice(1, -1)) };
    return this.#known;
  }
}
