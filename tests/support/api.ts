/** A loopback HTTP server that records what arrives. Without a reply from `handle`, it answers `{ ok: true }`. */
export function api(handle = () => undefined) {
  const requests = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const bytes = await request.bytes();
    const { pathname, search } = new URL(request.url);
    const seen = {
      method: request.method,
      path: pathname,
      target: pathname + search,
      headers: Object.fromEntries(request.headers),
      bytes,
      body: new TextDecoder().decode(bytes),
    };
    requests.push(seen);
    return await handle(seen, request) ?? Response.json({ ok: true });
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}`,
    port: server.addr.port,
    requests,
    get last() {
      return requests.at(-1);
    },
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

export function spec(paths, rest = {}) {
  return { openapi: "3.0.3", info: { title: "Test", version: "1" }, paths, ...rest };
}

export const jsonBody = (schema, rest) => ({
  required: true,
  content: { "application/json": { schema } },
  ...rest,
});
export const returns = (schema) => ({
  200: { description: "OK", content: { "application/json": { schema } } },
});
export const param = (name, place, schema = { type: "string" }, rest = {}) => ({
  name,
  in: place,
  schema,
  required: place === "path",
  ...rest,
});
export const openapi = (baseUrl, rest) => ({
  name: "api",
  adapter: "openapi",
  source: "api.json",
  baseUrl,
  ...rest,
});

/** A loopback port that nothing listens on. */
export function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}
