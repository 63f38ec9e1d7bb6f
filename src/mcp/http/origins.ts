/** Decides which host names and web pages may reach the server. */
import { refusal } from "./refusal.ts";

export interface HostNames {
  host: string;
  /** Names, beyond this machine's, by which clients and browsers may reach the server. */
  allowedHosts: string[];
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** Whether the request comes from a page that `http.cors` lists. */
function isListed({ headers }: Request, cors: string[]): boolean {
  const asSent = (origin: string): string =>
    origin.toLowerCase().replace(/\/$/, "").replace(/^(https:.*):443$|^(http:.*):80$/, "$1$2");
  return cors.some((origin) => asSent(origin) === headers.get("origin"));
}

/** Gives the refusal for a request that a web page may have been tricked into sending. */
export function guardOrigin(
  request: Request,
  { host, allowedHosts }: HostNames,
  cors: string[],
): Response | undefined {
  const allowed = (url: string): boolean => {
    const name = URL.parse(url)?.hostname;
    return name !== undefined && (isLoopback(name) || name === host || allowedHosts.includes(name));
  };
  const origin = request.headers.get("origin");
  if (!allowed(`http://${request.headers.get("host")}`)) {
    return refusal(403, "This Host is not allowed; add its name with --allow-host");
  }
  if (origin === null || allowed(origin) || isListed(request, cors)) return undefined;
  return refusal(403, "This Origin is not allowed; add it to http.cors in the config");
}

/** Answers a listed page's preflight, which carries no token. */
export function preflight(request: Request, cors: string[]): Response | undefined {
  if (request.method !== "OPTIONS" || !isListed(request, cors)) return undefined;
  return new Response(null, {
    status: 204,
    headers: {
      "access-control-allow-methods": "POST, GET",
      "access-control-allow-headers": request.headers.get("access-control-request-headers") ?? "",
      "access-control-max-age": "600",
    },
  });
}

/** Lets a listed page read the response. */
export function withCors(response: Response, request: Request, cors: string[]): Response {
  if (cors.length) response.headers.append("vary", "Origin");
  if (!isListed(request, cors)) return response;
  response.headers.set("access-control-allow-origin", request.headers.get("origin")!);
  response.headers.set(
    "access-control-expose-headers",
    "WWW-Authenticate, Retry-After, MCP-Protocol-Version",
  );
  return response;
}
