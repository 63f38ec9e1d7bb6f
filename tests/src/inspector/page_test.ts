// The inspector in a real browser, beside a real MCP client.
import { serveProtected } from "../../fixtures/modern_server.mjs";
import { spec } from "../../support/api.ts";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { checkAccessibility, launch, NO_BROWSER } from "./browser.ts";
import { connect } from "../../support/client.ts";
import { authorizationServer, browse } from "../../support/oauth.ts";
import { beforeEachStep, cli, projectWith, READWRITE, SHOP, WRITABLE_DB } from "../../support/project.ts";

const MARKUP = `<img src=x onerror=document.title=1><b id=injected>b</b>`;
const SECRET = "hunter2-hunter2";
const INPUT = {
  type: "object",
  properties: {
    age: { type: "integer", description: MARKUP },
    loud: { type: "boolean" },
    tags: { type: "array" },
    [MARKUP]: { enum: [MARKUP] },
  },
  required: ["age"],
};
const OLD_RUN = {
  v: 1,
  time: "2026-01-02T03:04:05Z",
  type: "run",
  run: "old",
  code: `"yesterday ${MARKUP}"`,
  outcome: "ok",
  calls: 0,
  ms: 5,
  user: MARKUP,
};

async function addressOf(project) {
  const { stdout } = await cli(["inspect", "--no-browser"], { cwd: project.dir });
  return /http\S+/.exec(stdout)[0];
}

Deno.test("the inspector's page", { ignore: NO_BROWSER }, async (t) => {
  using authority = await authorizationServer();
  await using remote = serveProtected(authority);
  using project = projectWith({
    sdkName: MARKUP,
    inspector: true,
    audit: "audit.jsonl",
    domains: [
      { ...WRITABLE_DB, approval: "writes" },
      { name: "api", adapter: "openapi", source: "api.json", auth: { type: "bearer", envVar: "CMX_ABSENT" } },
      { name: "broken", adapter: "markdown", source: MARKUP },
      { name: "notes", adapter: "mcp-bridge", source: remote.url },
      { name: "scripts", adapter: "scripts", source: "scripts", auth: READWRITE },
    ],
    schedules: [{ name: MARKUP, cron: "0 9 * * *", script: "scripts.byAge", input: { age: 30 } }],
  }, {
    "shop.db": SHOP,
    ".env": `API_KEY=${SECRET}`,
    "audit.jsonl": `${JSON.stringify(OLD_RUN)}\n`,
    "api.json": spec({
      [`/${MARKUP}`]: { delete: { operationId: "wipe", summary: "&lt;b id=injected&gt;b" } },
    }),
    "scripts/byAge.ts": `/* codemode-x script v1\n${
      JSON.stringify({ description: MARKUP, inputSchema: INPUT })
    }\n*/\nreturn [input]`,
  });
  await using cmx = await connect(project);
  const url = await addressOf(project);
  const insert = `sdk.db.insertUsers({ name: ${JSON.stringify(MARKUP)}, email: "${SECRET}" })`;
  const users = () => project.sql("shop.db", "SELECT * FROM users").length;
  await cmx.fails(insert, "DECLINED", /run "codemode-x inspect" and keep its page open/);

  await using browser = await launch();
  // A new context for each page would open another window, which costs as much as a step.
  const context = await browser.newContext();
  let page;
  const errors = [];
  beforeEachStep(t, async () => {
    project.sql("shop.db", "DELETE FROM users WHERE id > 3");
    errors.length = 0;
    const previous = page;
    page = await context.newPage();
    await previous?.close();
    page.on("pageerror", (error) => errors.push(error.message));
    page.on("console", (message) => {
      if (/Content Security/.test(message.text())) errors.push(message.text());
    });
  });
  const sees = (text) => page.getByText(text).first().waitFor();
  const open = (name) => page.getByRole("link", { name }).first().click();
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const step = (name, test) =>
    t.step(name, async () => {
      await test();
      deepEqual([errors, await page.locator("#injected, img").count()], [[], 0]);
      ok(!(await page.content()).includes(SECRET));
      for (const [colorScheme, width] of [["dark", 380], ["light", 1280]]) {
        await page.emulateMedia({ colorScheme });
        await page.setViewportSize({ width, height: 800 });
        await checkAccessibility(page);
        ok(await page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "it fits the window");
      }
    });

  await step("without the token it shows nothing", async () => {
    for (const address of [url.split("#")[0], `${url}0`]) {
      await page.goto(address);
      await sees("lacks the right token");
      ok(!(await page.content()).includes("insertUsers"));
    }
  });

  await step("a client's write waits on the page, and a click approves it", async () => {
    await page.goto(url);
    await sees("DECLINED");
    const running = cmx.value(
      `console.log(${JSON.stringify(MARKUP)}); await sdk.db.queryOrders(); await ${insert}; return "done"`,
    );
    await sees("Allow this write? sdk.db.insertUsers");
    await checkAccessibility(page);
    equal(users(), 3);
    await press("Approve");
    deepEqual([await running, users()], ["done", 4]);
    await sees(/--- Result ---\s+done/);
    await sees(/Sources returned \d+ B, and \d+ B reached the model/);
    match(
      await page.locator("tbody").innerText(),
      /db\.queryOrders\s+read\s+ok[^]*db\.insertUsers\s+write\s+ok/,
    );
  });

  await step("the keyboard declines a write", async () => {
    await page.goto(url);
    await sees("DECLINED");
    const running = cmx.fails(insert, "DECLINED", /the user declined/);
    await page.getByRole("button", { name: "Approve", disabled: false }).focus();
    await page.keyboard.press("Tab");
    await page.keyboard.press("Enter");
    await running;
    equal(users(), 3);
    await open("Approvals");
    await sees("Nothing is waiting");
  });

  await step("older runs come from the audit file", async () => {
    await page.goto(url);
    await open("Runs");
    await open("yesterday");
    await sees("The audit file records no logs");
  });

  await step("domains show their methods and troubles, and a button signs in", async () => {
    await page.goto(url);
    await open("Domains");
    await open("sdk.broken");
    await sees("Cannot find Markdown files");
    await open("sdk.notes");
    await press("Sign in");
    const address = await page.getByRole("link", { name: "Continue at" }).getAttribute("href");
    await (await fetch(await browse(address))).text();
    await sees("signed in");
    await page.getByRole("cell", { name: "era" }).first().waitFor();
    await open("sdk.api");
    await sees("CMX_ABSENT is not set");
    await sees("forbidden");
  });

  await step("the playground searches as the model does, runs a script, and saves it", async () => {
    project.sql("shop.db", `INSERT INTO users (name, email) VALUES ('${MARKUP}', '${SECRET}')`);
    await page.goto(url);
    await open("Playground");
    await page.getByLabel("Search query").fill("orders");
    await press("Search");
    await sees(/would get about \d+ tokens/);
    equal(await page.locator("pre").first().innerText(), await cmx.search("orders"));
    await page.getByLabel("Script", { exact: true }).fill("return await sdk.db.queryUsers()");
    await page.keyboard.press("Control+Enter");
    await page.getByRole("cell", { name: MARKUP }).waitFor();
    await page.getByText("Save as a method").click();
    await page.getByLabel("Name", { exact: true }).fill("everyone");
    await page.getByLabel("Description").fill("All users.");
    await press("Save");
    await sees("sdk.scripts.everyone");
    equal((await cmx.value("sdk.scripts.everyone()")).length, 4);
  });

  await step("a saved script has a form, and a schedule its next time", async () => {
    await page.goto(url);
    await open("Saved scripts");
    await page.getByRole("spinbutton").fill("30");
    await page.getByLabel("loud").selectOption("false");
    await page.getByLabel("tags").fill('["a"]');
    await press("Run");
    await sees('[{"age":30,"loud":false,"tags":["a"]}]');
    await page.getByRole("cell", { name: "None yet" }).waitFor();
  });

  await step("it says when the server has gone", async () => {
    using other = projectWith({ sdkName: MARKUP, inspector: true });
    await using closing = await connect(other);
    await closing.value("'its last run'");
    await page.goto(await addressOf(other));
    await sees("its last run");
    await closing.client.close();
    await sees("The server has gone");
  });
});
