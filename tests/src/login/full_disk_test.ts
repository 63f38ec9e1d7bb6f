// A refresh token works once, so a renewal that cannot be stored must not lose the sign-in.
import { equal, match } from "../../support/assert.ts";
import { serveProtected } from "../../fixtures/modern_server.mjs";
import { connect } from "../../support/client.ts";
import { authorizationServer, login } from "../../support/oauth.ts";
import { limitFileSize, NO_PRLIMIT, SURVIVES_FULL_DISK } from "../../support/programs/full_disk.ts";
import { beforeEachStep, eventually, projectWith, READWRITE } from "../../support/project.ts";

Deno.test("a renewal on a full disk", { ignore: NO_PRLIMIT }, async (t) => {
  using authority = await authorizationServer();
  await using remote = serveProtected(authority);
  using project = projectWith({
    domains: [{ name: "notes", adapter: "mcp-bridge", source: remote.url, auth: READWRITE }],
  });
  const env = { CMX_STATE_DIR: project.path("state") };
  await login(project, "notes", { env });
  const storedToken = () => {
    const { name } = [...Deno.readDirSync(project.path("state/sign-ins"))].find((entry) =>
      entry.name.endsWith(".json")
    );
    return JSON.parse(project.read(`state/sign-ins/${name}`)).refreshToken;
  };
  await using cmx = await connect(project, { ...SURVIVES_FULL_DISK, env });
  beforeEachStep(t, async () => {
    await cmx.value("sdk.notes.era()");
    authority.refuseAccessTokens();
    authority.grants.length = 0;
  });

  await t.step("is not begun if there is no space for its answer", async () => {
    await limitFileSize(cmx.pid, 100);
    await cmx.fails("sdk.notes.era()", "UNAVAILABLE", /Cannot renew/);
    equal(authority.refreshes(), 0);
    await limitFileSize(cmx.pid);
    await cmx.value("sdk.notes.era()");
    equal(storedToken(), authority.issued.at(-1).refresh_token);
  });

  await t.step("is kept in memory if it cannot be stored after all, and is stored later", async () => {
    authority.afterToken = () => limitFileSize(cmx.pid, 100);
    await cmx.value("sdk.notes.era()");
    authority.afterToken = undefined;
    await eventually(() => cmx.stderr.includes("Cannot store"), "the user has been told");
    match(cmx.stderr, /kept in memory/);
    await limitFileSize(cmx.pid);
    await cmx.value("sdk.notes.era()");
    equal(authority.refreshes(), 1);
    equal(storedToken(), authority.issued.at(-1).refresh_token);
  });
});
