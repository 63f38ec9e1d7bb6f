// Named here so that they are downloaded before any test starts them.
import "npm:@modelcontextprotocol/server-everything@2026.8.31/package.json" with { type: "json" };
import "npm:@modelcontextprotocol/server-memory@2026.8.31/package.json" with { type: "json" };
import { api } from "./api.ts";
import { fixture, ROOT } from "./project.ts";

const DENO_RUN = ["run", "-A", "--quiet", "--config", `${ROOT}deno.json`];
/** A bridged server gets few of our variables, and Deno needs these to find its packages. */
const DENO_ENV = Object.fromEntries(
  Object.entries(Deno.env.toObject()).filter(([name]) =>
    /^(DENO_|XDG_|NPM_CONFIG_REG|SSL_CERT|NODE_EXTRA_CA)/.test(name)
  ),
);

export const denoSource = (args, env) => ({
  command: Deno.execPath(),
  args: [...DENO_RUN, ...args],
  env: { ...DENO_ENV, ...env },
});
export const FIXTURE_SERVER = denoSource([fixture("mcp_server.mjs")]);
export const EVERYTHING = denoSource(["npm:@modelcontextprotocol/server-everything@2026.8.31"]);

/** A loopback stand-in for the Lambda API, with the variables that point the real SDK at it. */
export function lambdaApi({ invoke, list, tags }) {
  const server = api((seen, request) => {
    const [, kind, name] = /^\/[\d-]+\/(functions|tags)\/?([^/]*)/.exec(seen.path);
    if (kind === "tags") return tags(decodeURIComponent(name));
    return name
      ? invoke(decodeURIComponent(name), seen)
      : list(new URL(request.url).searchParams.get("Marker"));
  });
  const env = {
    AWS_ENDPOINT_URL: server.url,
    AWS_ACCESS_KEY_ID: "dummy",
    AWS_SECRET_ACCESS_KEY: "dummy",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_PROFILE: "",
  };
  return Object.assign(server, { env });
}
