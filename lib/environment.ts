/** Matches the names of variables, headers and query keys whose values are taken to be secrets. */
export const SECRET_NAME = /key|token|secret|passw|credential|authorization|cookie/i;

/** This is the environment, or a copy of it. */
export interface Variables {
  get(name: string): string | undefined;
}

export interface Expansion {
  from?: Variables;
  /** Gives the text for a variable that is not set. By default, such a variable is an error. */
  missing?(name: string): string;
}

const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/i;

/** Tells a generated value from words, numbers and dates: some part of it is long, and is neither a word nor a number. */
export function looksRandom(value: string): boolean {
  const isOrdinary = (part: string): boolean =>
    part.length < 8 || /^\d{1,15}$/.test(part) ||
    part.length < 20 && /^([A-Z]+|[A-Z]?[a-z]+([A-Z][a-z]{2,})*)$/.test(part);
  return UUID.test(value) || !value.split(/[^A-Za-z\d]+/).every(isOrdinary);
}

function throwUnset(name: string): never {
  throw new Error(`The environment variable ${name} is not set; set it, or put it in .env beside the config`);
}

/** Fills in `${NAME}` and `${NAME:-default}`, as MCP clients do in their own config files. The default may be `${OTHER}`. */
export function expandVariables(text: string, expansion: Expansion = {}): string {
  const { from = Deno.env, missing = throwUnset } = expansion;
  return text.replace(
    /\$\{([A-Za-z_]\w*)(?::-(?:((?:\$\{[A-Za-z_]\w*\})+)|([^}]*)))?\}/g,
    (_, name, fallbackVariables, fallbackText) => {
      const value = from.get(name);
      if (value) return value;
      if (fallbackVariables) return expandVariables(fallbackVariables, expansion);
      return fallbackText ?? missing(name);
    },
  );
}

const PROXY = /^(https?|all|no)_proxy$/i;
const NETWORK_VARIABLES = [
  "NODE_USE_ENV_PROXY",
  "NODE_EXTRA_CA_CERTS",
  "NODE_USE_SYSTEM_CA",
  "SSL_CERT_FILE",
  "SSL_CERT_DIR",
  "REQUESTS_CA_BUNDLE",
  "CURL_CA_BUNDLE",
  "AWS_CA_BUNDLE",
  "GIT_SSL_CAINFO",
  "PIP_CERT",
  "UV_NATIVE_TLS",
  "DENO_CERT",
  "DENO_TLS_CA_STORE",
];

/**
 * Gives those of our variables that name a proxy or a certificate authority. Behind a company's firewall, no program
 * works without them.
 */
export function networkVariables(): Record<string, string> {
  const all = Object.entries(Deno.env.toObject());
  return Object.fromEntries(all.filter(([name]) => PROXY.test(name) || NETWORK_VARIABLES.includes(name)));
}

const PASSWORD_VARIABLE = /^([\w+]+:\/\/(?:\$\{[^}]*\}|[^:/@])*:)(\$\{[^}]*\})(@.*)$/s;
const PATH_AND_QUERY = /\/[^/@?]*\?[\w.-]+=[^?]*$/;

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch (error) {
    if (error instanceof URIError) return text;
    throw error;
  }
}

/**
 * This is `expandVariables` for a URL with a password. People seldom escape a password, so it is escaped here unless
 * it already is. A variable that stands for the password may hold any characters.
 */
export function expandUrl(template: string, expansion?: Expansion): string {
  const escaped = (text: string): string => encodeURIComponent(decoded(text).toWellFormed());
  const expanded = (text: string): string => expandVariables(text, expansion);
  const [, start, variable, end] = PASSWORD_VARIABLE.exec(template) ?? [];
  if (start) return expanded(start) + escaped(expanded(variable)) + expanded(end);
  const url = expanded(template).trim();
  // The password runs to the last @, apart from any in the query.
  const ending = PATH_AND_QUERY.exec(url)?.[0] ?? "";
  const [, user, password, place] =
    /^([\w+]+:\/\/[^:/]*:)(.*)(@[^@]*)$/s.exec(url.slice(0, url.length - ending.length)) ?? [];
  return user ? user + escaped(password) + place + ending : url;
}
