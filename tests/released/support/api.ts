/** A loopback HTTP server that records its requests. `answer` gives a Response, or a value to send as JSON. */
export function api(answer = () => ({ ok: true })) {
  const requests = [];
  const closing = Promise.withResolvers();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const url = new URL(request.url);
    const seen = {
      method: request.method,
      path: url.pathname,
      search: url.search,
      query: Object.fromEntries(url.searchParams),
      headers: Object.fromEntries(request.headers),
      body: await request.text(),
    };
    requests.push(seen);
    const reply = await Promise.race([answer(seen), closing.promise]);
    return reply instanceof Response ? reply : Response.json(reply ?? null);
  });
  const host = `127.0.0.1:${server.addr.port}`;
  return {
    host,
    url: `http://${host}`,
    requests,
    last: () => requests.at(-1),
    count: (path) => requests.filter((seen) => seen.path === path).length,
    async [Symbol.asyncDispose]() {
      closing.resolve();
      await server.shutdown();
    },
  };
}

export const never = () => new Promise(() => {});

/** A server that answers nothing until `open` is called. */
export function gate() {
  const opened = Promise.withResolvers();
  return Object.assign(api(() => opened.promise), { open: () => opened.resolve("opened") });
}
