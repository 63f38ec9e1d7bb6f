/** Names of variables, headers and query keys whose values are taken to be secrets. */
export const SECRET_NAME = /key|token|secret|passw|credential|authorization|cookie/i;

function unset(name: string): never {
  throw new Error(`The environment variable ${name} is not set; set it, or put it in .env beside the config`);
}

/** Fills in `${NAME}` and `${NAME:-default}`, as MCP clients do in their own config files. */
export function expandVariables(text: string, missing: (name: string) => string = unset): string {
  return text.replace(
    /\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g,
    (_, name, fallback) => Deno.env.get(name) || (fallback ?? missing(name)),
  );
}
