import { api } from "../support/api.ts";
import { equal } from "../support/assert.ts";
import { contains, hasFields, omits } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { READWRITE } from "../support/samples.ts";

const FILES = {
  ".env": "API_TOKEN=a-long-token",
  "tsconfig.json": { compilerOptions: { baseUrl: ".", paths: { "@routes/*": ["src/routes/*"] } } },
  "src/app.ts": `import express from "express";
    import { writeFileSync } from "node:fs";
    import users from "@routes/users";
    writeFileSync("ran", "");
    const app: express.Express = express();
    const prefix = process.env.PREFIX || "/api";
    app.use(prefix + "/users", users);
    for (const kind of ["cats", "dogs"]) app.get("/" + kind, (req, res) => res.json([]));
    app.get("/reports/:year?", (req, res) => res.json([]));
    app.get("/admin/stats", (req, res) => res.json({}));`,
  "src/routes/users.js": `const router = require("express").Router();
    // Find the people who signed up.
    router.get("/", (req, res) => res.json({ total: 1, role: req.query.role }));
    router.post("/", (req, res) => { const { name } = req.body; res.status(201).json({ name }); });
    router.route("/:id").get(show).put(show).delete(show);
    router.get("/:id/orders", show);
    function show(req, res) { res.json({ id: req.params.id }); }
    module.exports = router;`,
};

Deno.test("express", async (t) => {
  await using server = api(({ method, path, search }) => `${method} ${path}${search}`);
  const app = { adapter: "express", source: "src/app.ts", baseUrl: server.url };
  await using cmx = await serve({
    domains: [
      {
        ...app,
        name: "api",
        auth: { ...READWRITE, type: "bearer", envVar: "API_TOKEN" },
        options: { exclude: ["/admin/*"], headers: { "X-Fixed": "yes" } },
      },
      { ...app, name: "admin", options: { include: ["/admin/*"] } },
    ],
  }, FILES);

  await t.step("routes are found across files, and named", async () => {
    const calls = {
      "getUsers()": "GET /api/users",
      "getUsersById({ id: '7' })": "GET /api/users/7",
      "getUser({ id: 7 })": "GET /api/users/7",
      "getUsersOrders({ id: '7' })": "GET /api/users/7/orders",
      "createUsers({ name: 'a' })": "POST /api/users",
      "updateUsersById({ id: '7' })": "PUT /api/users/7",
      "deleteUsersById({ id: '7' })": "DELETE /api/users/7",
      "getDogs()": "GET /dogs",
      "getReports()": "GET /reports",
      "getReportsByYear({ year: '2020' })": "GET /reports/2020",
    };
    for (const [call, request] of Object.entries(calls)) equal(await cmx.value(`sdk.api.${call}`), request);
  });

  await t.step("the description, parameters and result come from the source, which is not run", async () => {
    contains(await cmx.search("sdk.api.getUsers"), "Find the people who signed up.", "role?", "total");
    contains(await cmx.search("sdk.api.createUsers"), "name?");
    omits(cmx.project.list(), "ran");
  });

  await t.step("other arguments pass through, in the query or the body", async () => {
    equal(await cmx.value("sdk.api.getUsers({ role: 'a', other: 1 })"), "GET /api/users?role=a&other=1");
    await cmx.value("sdk.api.createUser({ name: 'a', other: 1 })");
    hasFields(JSON.parse(server.last().body), { name: "a", other: 1 });
    await cmx.value("sdk.api.createUser({ body: [1] })");
    equal(server.last().body, "[1]");
  });

  await t.step("auth, headers, include and exclude", async () => {
    await cmx.value("sdk.api.getUsers()");
    hasFields(server.last().headers, { authorization: "Bearer a-long-token", "x-fixed": "yes" });
    await cmx.fails("sdk.api.getAdminStats()", "UNKNOWN_METHOD");
    equal(await cmx.value("sdk.admin.getAdminStats()"), "GET /admin/stats");
    await cmx.fails("sdk.admin.getUsers()", "UNKNOWN_METHOD");
  });
});
