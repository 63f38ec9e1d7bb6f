import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { once } from "node:events";
import { createApp } from "../../fixtures/express_app/app.mjs";
import { api } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { cli, fixture, projectWith, READWRITE } from "../../support/project.ts";

const domain = (source, rest) => ({
  name: "api",
  adapter: "express",
  source,
  baseUrl: "http://127.0.0.1:9",
  ...rest,
});

async function discovered(source, files) {
  using project = projectWith({ domains: [domain(source)] }, files);
  const [{ tools, warnings, error }] =
    JSON.parse((await cli(["test", "--json", project.dir])).stdout).domains;
  ok(![...Deno.readDirSync(project.dir)].some(({ name }) => name === "ran"));
  return { routes: tools.map(({ route, name }) => `${route} ${name}`), warnings, error };
}

Deno.test("express: a real app, read from its source and then called", async (t) => {
  const app = createApp().listen(0, "127.0.0.1");
  await once(app, "listening");
  await using cmx = await serve({
    domains: [
      domain(fixture("express_app/app.mjs"), {
        baseUrl: `http://127.0.0.1:${app.address().port}`,
        auth: READWRITE,
      }),
    ],
  });

  await t.step("routes across files", async () => {
    const { routes, warnings } = await discovered(fixture("express_app/app.mjs"));
    deepEqual(routes, [
      "GET /api/users getUsers",
      "POST /api/users createUsers",
      "PUT /api/users/:id updateUsersById",
      "GET /api/users/:id/orders getUsersOrders",
      "DELETE /api/users/:id deleteUsersById",
      "GET /admin/jobs getAdminJobs",
      "GET /admin/queues getAdminQueues",
      "GET /health getHealth",
      "GET /ping getPing",
      "GET /files/*rest getFilesByRest",
      "GET /reports getReports",
      "GET /reports/:year getReportsByYear",
    ]);
    equal(warnings.length, 1);
    match(warnings[0], /app\.mjs:17: skipped a route whose path is computed/);
  });

  await t.step("descriptions, parameters and result shapes", async () => {
    match(
      await cmx.search("getUsers"),
      /^\/\*\* List users by role\. \[GET.*\n.*\{ role\?: unknown; limit\?: unknown; \[key: string\]: unknown \}\): Promise<\{ role: unknown; limit: number; all: unknown \}>/,
    );
    match(
      await cmx.search("createUsers"),
      /^\/\*\* Create a user\. .*\n.*\{ name\?: unknown;.*Promise<\{ id: number; \[key: string\]: unknown \}>/,
    );
    match(await cmx.search("updateUsersById"), /^\/\*\* Change a user\. \[PUT/);
    match(
      await cmx.search("getPing"),
      /whether the service is up.*\n.*Promise<\{ up: boolean; since: number \}>/,
    );
  });

  await t.step("calls, with extra arguments passing through", async () => {
    deepEqual((await cmx.value("sdk.api.getUsers({ role: 'a b', more: { x: 1 }, list: [1, 2] })")).all, {
      role: "a b",
      more: { x: "1" },
      list: ["1", "2"],
    });
    deepEqual(await cmx.value("sdk.api.createUser({ name: 'Ann', extra: 1 })"), {
      id: 1,
      name: "Ann",
      extra: 1,
    });
    deepEqual(await cmx.value("sdk.api.updateUsers({ id: 7, body: { id: 8 } })"), { path: "7", body: 8 });
    deepEqual(await cmx.value("sdk.api.getFilesByRest({ rest: 'a/b c' })"), { rest: ["a", "b c"] });
    equal(await cmx.value("sdk.api.deleteUser({ id: 1 })"), null);
    await cmx.fails("sdk.api.createUsers()", "UPSTREAM_ERROR", /400.*A name is needed/);
    await cmx.fails("sdk.api.getFilesByRest({ rest: '../admin/jobs' })", "INVALID_ARGUMENTS");
    await cmx.fails("sdk.api.getUsers({ _method: 'DELETE' })", "INVALID_ARGUMENTS");
  });
  app.close().closeAllConnections();
});

Deno.test("express: a body that is a list", async () => {
  await using server = api();
  await using cmx = await serve({ domains: [domain("app.js", { baseUrl: server.url, auth: READWRITE })] }, {
    "app.js": `const app = require("express")();
      app.post("/mapped", (req, res) => res.json(req.body.map(save)));
      app.delete("/looped", (req, res) => { for (const id of req.body) drop(id); res.end() });
      app.post("/unseen", (req, res) => res.json(saveAll(req.body)));
      app.post("/posts", (req, res) => res.json(save(req.body.body)));`,
  });
  for (const name of ["createMapped", "deleteLooped"]) {
    match(await cmx.search(name), /\{ body\?: unknown\[\]/);
  }
  for (const name of ["createMapped", "deleteLooped", "createUnseen"]) {
    await cmx.value(`sdk.api.${name}({ body: [1, 2] })`);
    equal(server.last.body, "[1,2]");
  }
  await cmx.value("sdk.api.createPosts({ body: [1, 2] })");
  equal(server.last.body, '{"body":[1,2]}');
  await cmx.fails("sdk.api.createMapped({ body: [1], more: 2 })", "INVALID_ARGUMENTS", /"more" has no place/);
});

Deno.test("express: a loose name never reaches a write that it may not mean", async () => {
  await using server = api();
  const app = (name, options) => domain("app.js", { name, baseUrl: server.url, auth: READWRITE, options });
  const domains = [
    app("api"),
    app("only", { include: ["deleteTodo"] }),
    app("not", { exclude: ["deleteTodo"] }),
  ];
  await using cmx = await serve({ domains }, {
    "app.js": `const app = require("express")();
      for (const path of ["/todos", "/todos/:id", "/logs", "/v1/keys/:id", "/v2/keys/:id"]) app.delete(path, drop);
      app.put("/todos", save).put("/todos/:id", save).patch("/todos/:id", save);`,
  });
  const sent = async (name) => {
    await cmx.value(`sdk.${name}({ id: 1 })`);
    return `${server.last.method} ${server.last.path}`;
  };
  equal(await sent("api.deleteTodo"), "DELETE /todos/1");
  equal(await sent("only.deleteTodo"), "DELETE /todos/1");
  equal(await sent("api.updateTodo"), await sent("api.updateTodosById"));
  equal(await sent("api.putTodo"), "PUT /todos/1");
  for (const name of ["api.deleteLog", "api.deleteKey", "only.deleteTodos", "not.deleteTodo"]) {
    await cmx.fails(`sdk.${name}({ id: 1 })`, "UNKNOWN_METHOD");
  }
});

Deno.test("express: CommonJS and Express 4 paths, never run", async () => {
  const { routes, warnings } = await discovered("server.js", {
    "server.js": `require("fs").writeFileSync(__dirname + "/ran", "");
      const server = require("express")();
      const { paths } = require("./settings");
      const wrap = require("express-async-handler");
      server.get("env");
      require("axios").get("/not/a/route", {});
      server.use(require("cors")(), require("./routes"));
      server.use("/lost", require("./missing"));
      server.get(/^\\/regex/, () => {});
      connect().then(() => require("./late")(server));
      server.post(paths.login, wrap(async (req, res) => res.json({ user: req.body.user })));
      server.get("*", () => {});`,
    "settings.json": { paths: { login: "/login" } },
    "routes/index.js": `const router = module.exports = require("express").Router();
      router.get("/books/:id(\\\\d+)/:format?", () => {}).get("/flights/:from-:to", () => {});`,
    "late.js":
      `module.exports = function (app) { ["put", "patch"].forEach((verb) => app[verb]("/late", () => {})) }`,
  });
  deepEqual(routes, [
    "GET /books/:id getBooksById",
    "GET /books/:id/:format getBooksByIdAndFormat",
    "GET /flights/:from-:to getFlightsByFromAndTo",
    "PUT /late updateLate2",
    "PATCH /late updateLate",
    "POST /login createLogin",
  ]);
  deepEqual(warnings, [
    'server.js:8: any routes mounted here are missing, because "./missing" was not found',
    "server.js:9: skipped a route whose path is computed or a regular expression",
  ]);
});

Deno.test("express: TypeScript with classes and path aliases", async () => {
  const { routes, warnings } = await discovered("src/index.ts", {
    "tsconfig.json": '{ // aliases\n "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
    "src/index.ts": `import express, { type Express } from "express";
      import { PostRoutes } from "@/posts.js";
      enum Version { One = "/v1" }
      class App {
        private readonly app: Express = express();
        constructor(private parts: PostRoutes[]) { this.mount() }
        private mount(): void { this.parts.forEach((part) => this.app.use(Version.One as string, part.router!)) }
      }
      new App([new PostRoutes()]);`,
    "src/posts.ts": `import * as express from "express";
      export class PostRoutes {
        path = "/posts";
        router = express.Router();
        constructor() { this.router.get<{ id: string }>(\`\${this.path}/:id\`, this.one.bind(this)) }
        one(req: express.Request, res: express.Response) { res.json({ id: req.params.id }) }
      }`,
  });
  deepEqual([routes, warnings], [["GET /v1/posts/:id getV1PostsById"], []]);
  match((await discovered("bad.js", { "bad.js": "const = {" })).error, /Cannot parse .*bad\.js/);
});
