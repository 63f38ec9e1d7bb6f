/** A real authorization server on loopback, and a person with a browser. */
import { createServer } from "node:http";
import { once } from "node:events";
import Provider from "npm:oidc-provider@9.16.1";
import * as jose from "npm:jose@6.3.1";
import { eventually } from "./project.ts";
import { ReusedCommand } from "./reused_process/command.ts";

export { jose };

export async function signingKey(kid) {
  const { privateKey, publicKey } = await jose.generateKeyPair("RS256", { extractable: true });
  const exported = async (key) => ({ ...await jose.exportJWK(key), kid, alg: "RS256" });
  return { privateKey, privateJwk: await exported(privateKey), publicJwk: await exported(publicKey) };
}

/** Its access tokens are JWTs for whichever resource is asked for, and its refresh tokens work once. */
export async function authorizationServer({ clients = [], resource = "urn:api" } = {}) {
  const http = createServer().listen(0, "127.0.0.1");
  await once(http, "listening");
  const issuer = `http://127.0.0.1:${http.address().port}`;
  const key = await signingKey("first");
  const server = { issuer, seconds: 600, grants: [], issued: [], refused: new Set(), refusesSignIn: false };
  const provider = new Provider(issuer, {
    clients,
    jwks: { keys: [key.privateJwk] },
    cookies: { keys: ["a-key-for-tests"] },
    scopes: ["openid", "offline_access", "read", "write"],
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    issueRefreshToken: () => true,
    expiresWithSession: () => false,
    rotateRefreshToken: true,
    ttl: {
      AccessToken: () => server.seconds,
      ClientCredentials: 600,
      Grant: 600,
      IdToken: 600,
      Interaction: 600,
      RefreshToken: 600,
      Session: 600,
    },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      registration: { enabled: true },
      revocation: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: {
        defaultResource: () => resource,
        useGrantedResource: () => true,
        getResourceServerInfo: (_, audience) => ({ audience, scope: "read write", accessTokenFormat: "jwt" }),
      },
    },
  });
  provider.use(async (context, next) => {
    if (context.path === "/token") await server.beforeToken?.();
    await next();
    if (context.path !== "/token") return;
    server.grants.push(context.oidc.params.grant_type);
    server.issued.push(context.body);
    await server.afterToken?.();
  });

  async function consent(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    if (server.refusesSignIn) {
      return provider.interactionFinished(request, response, {
        error: "access_denied",
        error_description: "No, thanks",
      });
    }
    const grant = new provider.Grant({ accountId: "ann", clientId: params.client_id });
    grant.addOIDCScope(params.scope ?? "");
    grant.addResourceScope(params.resource ?? resource, params.scope ?? "");
    const result = { login: { accountId: "ann" }, consent: { grantId: await grant.save() } };
    await provider.interactionFinished(request, response, result);
  }
  const answer = provider.callback();
  http.on(
    "request",
    (request, response) => (request.url.startsWith("/interaction/") ? consent : answer)(request, response),
  );

  const keys = jose.createLocalJWKSet({ keys: [key.publicJwk] });
  return Object.assign(server, {
    refreshes: () => server.grants.filter((grant) => grant === "refresh_token").length,
    /** The claims of a request's token, if it is good for this audience. */
    async claimsOf(authorization, audience = resource) {
      const token = authorization?.replace("Bearer ", "") ?? "";
      if (server.refused.has(token)) return undefined;
      return (await jose.jwtVerify(token, keys, { issuer, audience }).catch(() => undefined))?.payload;
    },
    refuseAccessTokens: () => server.issued.forEach(({ access_token }) => server.refused.add(access_token)),
    async revokeEverything() {
      server.refuseAccessTokens();
      for (const { refresh_token } of server.issued) {
        await (await provider.RefreshToken.find(refresh_token))?.destroy();
      }
    },
    knows: async (refreshToken) => Boolean(await provider.RefreshToken.find(refreshToken)),
    [Symbol.dispose]() {
      http.closeAllConnections();
      http.close();
    },
  });
}

/** Follows the sign-in pages, and gives the address that they finally send the browser to. */
export async function browse(address) {
  const cookies = new Map();
  let url = new URL(address);
  for (const { origin } = url; url.origin === origin;) {
    const response = await fetch(url, {
      redirect: "manual",
      headers: { cookie: [...cookies.values()].join("; ") },
    });
    const page = await response.text();
    if (!response.headers.has("location")) throw new Error(`The sign-in stopped at ${url}: ${page}`);
    for (const [pair] of response.headers.getSetCookie().map((line) => line.split(";"))) {
      cookies.set(pair.split("=")[0], pair);
    }
    url = new URL(response.headers.get("location"), url);
  }
  return url;
}

async function visit(url) {
  const response = await fetch(url);
  await response.text();
}

/** Runs `login`. `finish` gets the final address, and a function that types a line. */
export async function login(project, domain, { finish = visit, env } = {}) {
  let text = "";
  let ended = false;
  const command = new ReusedCommand(
    ["login", domain, "--no-browser"],
    { cwd: project.dir, env },
    (_, line) => {
      text += `${line}\n`;
    },
  );
  const status = command.status.finally(() => {
    ended = true;
  });
  const address = () => /^http\S+/m.exec(text)?.[0];
  await eventually(() => ended || address(), "login prints its address");
  try {
    if (address()) await finish(await browse(address()), (line) => command.write(`${line}\n`));
  } catch (error) {
    command.kill();
    throw error;
  }
  return { code: await status, text, asked: address() && new URL(address()).searchParams };
}
