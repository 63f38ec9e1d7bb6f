import { deepEqual, equal, match } from "../../support/assert.ts";
import { api } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { READWRITE } from "../../support/project.ts";

const FILES = {
  "pick.js":
    `module.exports = (object, keys) => keys.reduce((all, key) => { if (key in object) all[key] = object[key]; return all }, {})`,
  "schemas.ts": `import { z } from "zod";
    const Base = z.object({ title: z.string().min(1), secret: z.string() });
    export const Post = Base.omit({ secret: true }).extend({ state: z.enum(["draft", "live"]).default("draft") });
    export const Whole = z.object({ body: Post.partial(), query: z.object({ notify: z.coerce.boolean() }) });`,
  "app.js":
    `const app = require("express")(), pick = require("./pick"), _ = require("lodash"), Joi = require("joi");
    const { celebrate, Segments } = require("celebrate"), { body, query, check, checkSchema, oneOf } = require("express-validator");
    const { Post, Whole } = require("./schemas");
    const done = (req, res) => res.end();
    const validate = (schema) => (req, res, next) => {
      const parts = pick(schema, ["params", "query", "body"]);
      Object.assign(req, Joi.compile(parts).prefs({}).validate(pick(req, Object.keys(parts))).value);
    };
    const all = (chains) => async (req) => { for (const chain of chains) await chain.run(req) };
    app.post("/celebrated", celebrate({ [Segments.BODY]: Joi.object().keys({ email: Joi.string().email().required() }), query: { dry: Joi.boolean() } }), done);
    app.get("/joi", validate({ query: Joi.object({ role: Joi.string().valid("user", "admin") }) }), (req) => pick(req.query, ["sortBy", "page"]));
    app.post("/zod", (req) => { const { title } = Post.parse(req.body) });
    app.put("/zod", (req, res, next) => Whole.safeParse({ body: req.body, query: req.query }), done);
    app.post("/chains", [body("name").trim().isString(), body("tags.*").notEmpty(), query(["a", "b"])], oneOf([check("phone")]), done);
    app.get("/chains", all([check("q"), query("sort").isIn(["up", "down"])]), checkSchema({ page: { in: ["query"] } }), (req) => _.pick(req.query, "size"));
    app.delete("/todos", done);
    app.get("/todos", (req) => req.query.state);
    app.get("/anything", (req) => require("orm").find(req.query));`,
};

Deno.test("Express: parameters that validators and pick name", async (t) => {
  await using server = api();
  await using cmx = await serve({
    domains: [{ name: "api", adapter: "express", source: "app.js", baseUrl: server.url, auth: READWRITE }],
  }, FILES);

  await t.step("each is in the signature, with what is known of it", async () => {
    const expected = {
      "POST /celebrated": { dry: "boolean", email: "email, required" },
      "GET /joi": { role: '"user", "admin"', sortBy: "", page: "" },
      "POST /zod": { title: "string, required", state: '"draft", "live"' },
      "PUT /zod": { notify: "boolean, required", title: "string", state: '"draft", "live"' },
      "POST /chains": { a: "", b: "", name: "string", tags: "", phone: "" },
      "GET /chains": { page: "", q: "", sort: '"up", "down"', size: "" },
    };
    for (const [route, parameters] of Object.entries(expected)) {
      const found = (await cmx.search(route)).matchAll(/[{;] (?:\/\*\* (.*?) \*\/ )?(\w+)\?: unknown/g);
      deepEqual(
        Object.fromEntries(Array.from(found, ([, about = "", name]) => [name, about])),
        parameters,
        route,
      );
    }
    await cmx.value("sdk.api.postCelebrated({ email: 'a', dry: true })");
    deepEqual([server.last.target, server.last.body], ["/celebrated?dry=true", '{"email":"a"}']);
  });

  await t.step("a query argument that the route does not read gets a note", async () => {
    match((await cmx.noted("sdk.api.deleteTodos({ id: 1 })")).note, /id went in the query.*even everything/);
    match((await cmx.noted("sdk.api.getTodos({ status: 1 })")).note, /status .*no effect/);
    equal(
      (await cmx.noted(
        "[await sdk.api.getTodos({ state: 1 }), await sdk.api.getAnything({ a: 1 }), await sdk.api.deleteTodos()]",
      )).note,
      "",
    );
  });
});
