// A full disk or a kill loses no change that was reported as made, and leaves none half made.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { connect, OWN_PROCESS } from "../../support/client.ts";
import { limitFileSize, NO_PRLIMIT, SURVIVES_FULL_DISK } from "../../support/programs/full_disk.ts";
import { eventually, projectWith } from "../../support/project.ts";
import { shellIn, workspace } from "./support.ts";

const CONFIG = { domains: [workspace("files", "w")] };
const ROOM = 2_000;
const numbered = (folder, content) =>
  Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`w/${folder}/${n}`, content]));

Deno.test("a workspace on a full disk", { ignore: NO_PRLIMIT }, async (t) => {
  using project = projectWith(CONFIG, {
    "w/log": "x".repeat(ROOM - 1),
    "w/new/a": "cat",
    "w/new/z": crypto.getRandomValues(new Uint8Array(ROOM)).toHex() + " cat",
    "w/old/a": "old",
    ...numbered("many", "cow"),
  });
  await using cmx = await connect(project, SURVIVES_FULL_DISK);
  const sh = shellIn(project.path("w"));
  const snapshot = () => sh("find . | sort; find . -type f | sort | xargs md5sum");
  await cmx.value('sdk.files.createArchive({ path: "new.zip", sources: ["new"] })');

  for (
    const call of [
      'appendFile({ path: "log", content: "more" })',
      `writeFile({ path: "log", content: "y".repeat(${ROOM + 1}) })`,
      'replace({ path: "new", pattern: "cat", replacement: "dog" })',
      // Each file fits, but the journal does not.
      'replace({ path: "many", pattern: "cow", replacement: "calf" })',
      'copy({ from: "many", to: "old", overwrite: true })',
      'copy({ from: "new", to: "old", overwrite: true })',
      'extractArchive({ path: "new.zip", to: "old", overwrite: true })',
      'createArchive({ path: "new.zip", sources: ["new", "log"] })',
      'createArchive({ path: "new.tar", sources: ["new"] })',
    ]
  ) {
    await t.step(`${call} changes nothing, and works once there is room`, async () => {
      const before = await snapshot();
      await limitFileSize(cmx.pid, ROOM);
      const { isError, text } = await cmx.execute(`sdk.files.${call}`);
      await limitFileSize(cmx.pid);
      match(text, /UPSTREAM_ERROR: .*too large/);
      deepEqual([isError, await snapshot()], [true, before]);
      await cmx.value(`sdk.files.${call}`);
    });
  }
});

Deno.test("a server that is killed among its changes costs another server nothing", async () => {
  using project = projectWith(CONFIG, { "w/log": "", ...numbered("set", "v0") });
  await using survivor = await connect(project);
  const reported = [];
  async function append(cmx, line) {
    await cmx.value(`sdk.files.appendFile({ path: "log", content: "${line}\\n" })`);
    reported.push(line);
  }
  async function changeUntilKilled(victim, round) {
    for (let n = 0;; n++) {
      await append(victim, `victim ${round} ${n}`);
      await victim.value(
        `sdk.files.replace({ path: "set", pattern: "v\\\\d+", regex: true, replacement: "v${round}${n}" })`,
      );
    }
  }

  for (const round of [1, 2, 3]) {
    await using victim = await connect(project, OWN_PROCESS);
    const ended = changeUntilKilled(victim, round).catch(String);
    await eventually(() => reported.includes(`victim ${round} ${round}`), "it is changing files");
    const appending = Promise.all([0, 1, 2, 3].map((n) => append(survivor, `survivor ${round} ${n}`)));
    await eventually(() => reported.includes(`survivor ${round} 0`), "both are changing files");
    Deno.kill(victim.pid, "SIGKILL");
    match(await ended, /closed|Not connected|EPIPE/);
    await appending;

    const versions = await survivor.value(
      '(await sdk.files.grep({ pattern: "v", path: "set" })).map(({ text }) => text)',
    );
    deepEqual([versions.length, new Set(versions).size], [50, 1]);
    const lines = project.read("w/log").trim().split("\n");
    deepEqual(reported.filter((line) => !lines.includes(line)), []);
    equal(new Set(lines).size, lines.length);
  }
});
