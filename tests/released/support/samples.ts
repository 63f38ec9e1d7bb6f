/** Small sources that several tests share. */
export const READWRITE = { scope: "readwrite" };

export const SHOP = {
  sql: `CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT NOT NULL, email TEXT, age INTEGER);
    INSERT INTO users VALUES (1, 'Ann', 'ann@example.com', 30), (2, 'Bo', NULL, 41), (3, 'Cy', 'cy@example.com', 30);`,
};
export const DB = { name: "db", adapter: "database", source: "shop.db" };
export const WRITABLE_DB = { ...DB, options: { writable: true } };

/** One pixel. */
export const PNG =
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

export const object = (properties, required = []) => ({ type: "object", properties, required });
export const STRING = { type: "string" };
export const INTEGER = { type: "integer" };

export const parameter = (name, place, rest = {}) => ({
  name,
  in: place,
  required: place === "path",
  schema: STRING,
  ...rest,
});
export const body = (schema, mediaType = "application/json") => ({ content: { [mediaType]: { schema } } });

/** An OpenAPI document from operations by route, such as `"GET /things"`. */
export function spec(routes, rest = {}) {
  const paths = {};
  for (const [route, operation] of Object.entries(routes)) {
    const [method, path] = route.split(" ");
    paths[path] ??= {};
    paths[path][method.toLowerCase()] = { responses: { 200: { description: "OK" } }, ...operation };
  }
  return { openapi: "3.0.3", info: { title: "Test", version: "1" }, paths, ...rest };
}

export const THINGS = spec({
  "GET /things": {
    operationId: "listThings",
    summary: "List things.",
    parameters: [parameter("q", "query")],
  },
  "POST /things": { operationId: "createThing", requestBody: body(object({ name: STRING })) },
});

/** A domain for `things.json`, served by `server`. */
export function things(server, rest = {}) {
  return { name: "api", adapter: "openapi", source: "things.json", baseUrl: server.url, ...rest };
}

export function utf16(text) {
  const units = Uint16Array.from(`\ufeff${text}`.split(""), (unit) => unit.charCodeAt(0));
  return new Uint8Array(units.buffer);
}
