import { createHash } from "node:crypto";
import { dirname, join } from "node:path";
import { deepEqual, equal } from "../support/assert.ts";
import { contains } from "../support/checks.ts";
import { connect } from "../support/client.ts";
import { cli, fixture, projectWith, report } from "../support/project.ts";
import { SHOP } from "../support/samples.ts";

const READWRITE = { scope: "readwrite" };
const SCRIPTS = { name: "scripts", adapter: "scripts", source: "scripts" };
const MORNING = {
  name: "morning",
  cron: "0 9 * * *",
  timezone: "UTC",
  script: "scripts.echo",
  input: { word: "hello" },
};
const FILES = { "scripts/echo.ts": "/* codemode-x script v1\n{}\n*/\nreturn input.word" };

const hashOf = (...values) => createHash("sha256").update(JSON.stringify(values)).digest("hex").slice(0, 32);

function store(project, name, ...steps) {
  const path = join(project.env.CMX_STATE_DIR, ...steps);
  Deno.mkdirSync(dirname(path), { recursive: true });
  Deno.copyFileSync(fixture(`formats/${name}`), path);
  return path;
}

Deno.test("a v1 schedule record opens, and keeps what it knew", async () => {
  using project = projectWith({ domains: [SCRIPTS], schedules: [MORNING] }, FILES);
  const path = store(project, "schedule_v1.json", "schedules", `${hashOf(project.dir, "morning")}.json`);
  const { last, missed, handledUntil } = JSON.parse(Deno.readTextFileSync(path));
  const [schedule] = (await report(project)).json.schedules;
  deepEqual([schedule.name, schedule.last, schedule.missed], ["morning", last, missed]);
  contains((await cli(project, ["schedule", "--list"])).stdout, "morning", "DECLINED");
  contains((await cli(project, ["schedule", "--run", "morning"])).stdout, "hello");
  equal(JSON.parse(Deno.readTextFileSync(path)).handledUntil, handledUntil);
});

Deno.test("inspect finds a server by its v1 address", async () => {
  using project = projectWith({ inspector: true });
  const path = store(
    project,
    "inspector_v1.json",
    "inspectors",
    hashOf(project.path("codemode-x.config.json")),
    "a.json",
  );
  using lock = Deno.openSync(`${path}.lock`, { write: true, create: true });
  await lock.lock(true);
  contains((await cli(project, ["inspect", "--no-browser"])).stdout, "http://127.0.0.1:4321/#token=0123");
});

Deno.test("add and hook", async () => {
  using project = projectWith({}, { "shop.db": SHOP });
  await cli(project, ["add", "shop.db", "--name", "shop", "--yes"]);
  equal((await report(project)).domain("shop").adapter, "database");
  const { stdout } = await cli(project, ["hook"], {
    stdin: JSON.stringify({ hook_event_name: "SessionStart", session_id: "a" }),
  });
  contains(JSON.parse(stdout).hookSpecificOutput.additionalContext, "shop");
});

Deno.test("the methods for bytes, archives and git", async () => {
  using project = projectWith({
    domains: [
      { name: "files", adapter: "workspace", source: "work", auth: READWRITE },
      {
        name: "git",
        adapter: "git",
        source: "work",
        auth: READWRITE,
        options: { remotes: [], author: "A <a@example.com>" },
      },
    ],
  });
  contains(
    (await report(project)).methods("git"),
    "diff",
    "show",
    "branches",
    "remove",
    "branch",
    "checkout",
    "clone",
    "fetch",
    "pull",
    "push",
  );
  await using cmx = await connect(project);
  const results = await cmx.value(`const { files, git } = sdk;
    await git.init();
    await files.writeBytes({ path: "a", content: new Uint8Array([97]) });
    await files.copy({ from: "a", to: "b" });
    await files.createArchive({ path: "c.zip", sources: ["b"] });
    await files.extractArchive({ path: "c.zip", to: "d" });
    await git.add({ paths: ["a", "b", "d"] });
    await git.commit({ message: "One" });
    return [
      await files.readBytes({ path: "d/b" }),
      (await files.listArchive({ path: "c.zip" }))[0].path,
      await files.diff({ from: "a", to: "b" }),
      (await files.hash({ path: "a" })).slice(0, 8),
      (await git.status()).untracked,
      (await git.log()).commits[0].message,
    ]`);
  deepEqual(results, ["YQ==", "b", "", "ca978112", ["c.zip"], "One"]);
});
