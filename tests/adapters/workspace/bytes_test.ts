// Archives are checked in both directions with the real zip, unzip, tar and gzip.
import { existsSync } from "node:fs";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { missing } from "../../support/programs/find.ts";
import { beforeEachStep, READWRITE, run } from "../../support/project.ts";

const LONG = `${"ディレクトリ/".repeat(8)}${"ü".repeat(60)}.txt`;
const TREE = {
  "w/src/a b.txt": "one\ntwo\n",
  "w/src/Привет/日本語.bin": Uint8Array.of(0, 255, 1),
  [`w/src/${LONG}`]: "long",
  "w/src/empty": "",
  "w/key.txt": "hunter2-hunter2",
};
const BYTES = Uint8Array.of(0, 255, 254);
const ignore = missing("zip", "unzip");

Deno.test("a workspace's bytes and archives", { ignore }, async (t) => {
  await using cmx = await serve({
    domains: [{ name: "files", adapter: "workspace", source: "w", auth: READWRITE }],
    executor: { maxWorkspaceBytes: 3_000_000, maxRows: 60 },
  }, { ".env": "API_KEY=hunter2-hunter2" });
  const { project } = cmx;
  async function sh(script) {
    const { code, stdout, stderr } = await run("sh", ["-ec", script], {
      cwd: project.path("w"),
      env: { LC_ALL: "C.UTF-8" },
    });
    equal(code, 0, `${script}\n${stdout}${stderr}`);
    return stdout;
  }
  beforeEachStep(t, async () => {
    project.empty("w");
    for (const [name, content] of Object.entries(TREE)) project.write(name, content);
    await sh("mkdir src/void; echo x > src/run; chmod +x src/run");
  });

  await t.step("bytes, a hash and a diff", async () => {
    await cmx.value('sdk.files.writeBytes({ path: "b.bin", content: new Uint8Array([0, 255, 254]) })');
    deepEqual([...Deno.readFileSync(project.path("w/b.bin"))], [0, 255, 254]);
    equal(
      await cmx.value(
        'await sdk.files.writeBytes({ path: "c.bin", content: { base64: "AP/+" } }); return await sdk.files.readBytes({ path: "c.bin" })',
      ),
      "AP/+",
    );
    await cmx.fails('sdk.files.writeBytes({ path: "b.bin", content: "not base64!" })', "INVALID_ARGUMENTS");
    await cmx.fails('sdk.files.readBytes({ path: "key.txt" })', "FORBIDDEN", /secret/);
    equal(await cmx.value('sdk.files.hash({ path: "b.bin" })'), (await sh("sha256sum b.bin")).split(" ")[0]);
    project.write("w/new.txt", "one\n2");
    const patch = await cmx.value('sdk.files.diff({ from: "src/a b.txt", to: "new.txt" })');
    equal(
      patch.replace(/^[^@]*/, ""),
      (await sh("diff -u 'src/a b.txt' new.txt || true")).replace(/^[^@]*/, ""),
    );
    deepEqual(await cmx.value('[await sdk.files.diff({ from: "b.bin", to: "c.bin" })]'), [""]);
  });

  await t.step("a copy is whole, or nothing", async () => {
    project.write("w/b.bin", BYTES);
    await cmx.value('sdk.files.copy({ from: "src", to: "deep/copy" })');
    await sh(
      "diff -r src deep/copy; test -x deep/copy/run; rm 'deep/copy/a b.txt'; echo mine > deep/copy/run; chmod 700 deep/copy/run",
    );
    await cmx.fails('sdk.files.copy({ from: "src", to: "deep/copy" })', "INVALID_ARGUMENTS", /overwrite/);
    ok(!existsSync(project.path("w/deep/copy/a b.txt")));
    await cmx.value(
      'await sdk.files.copy({ from: "src", to: "deep/copy", overwrite: true }); await sdk.files.copy({ from: "b.bin", to: "d.bin" })',
    );
    await sh("diff -r src deep/copy; cmp b.bin d.bin");
    equal(Deno.statSync(project.path("w/deep/copy/run")).mode & 0o777, 0o700);
    await cmx.fails('sdk.files.copy({ from: "src", to: "src/in" })', "INVALID_ARGUMENTS", /itself/);
  });

  const KINDS = {
    zip: ["zip -qr", "unzip -q"],
    "tar.gz": ["tar czf", "tar xzf"],
    tar: ["tar --format=pax -cf", "tar xf"],
  };
  for (const [ending, [pack, unpack]] of Object.entries(KINDS)) {
    await t.step(`${ending}, both ways`, async () => {
      equal(
        (await cmx.value(`sdk.files.createArchive({ path: "ours.${ending}", sources: ["src"] })`)).files,
        5,
      );
      await sh(
        `mkdir out; cd out; ${unpack} ../ours.${ending}; diff -r src ../src; test -x src/run; cd ..; rm -r out; ${pack} theirs.${ending} src`,
      );
      const listed = await cmx.value(`sdk.files.listArchive({ path: "theirs.${ending}" })`);
      deepEqual(listed.find(({ size }) => size === 3), {
        path: "src/Привет/日本語.bin",
        type: "file",
        size: 3,
      });
      await cmx.value(`sdk.files.extractArchive({ path: "theirs.${ending}", to: "out" })`);
      await sh("diff -r src out/src; test -x out/src/run; rm -r out");
    });
  }

  await t.step("gzip, both ways", async () => {
    project.write("w/b.bin", BYTES);
    await cmx.value('sdk.files.createArchive({ path: "b.gz", sources: ["b.bin"] })');
    await sh("gzip -dc b.gz | cmp - b.bin; (echo a | gzip; echo b | gzip) > two.txt.gz");
    await cmx.value('sdk.files.extractArchive({ path: "two.txt.gz", to: "." })');
    equal(project.read("w/two.txt"), "a\nb\n");
  });

  await t.step("a harmful or damaged archive changes nothing", async () => {
    project.write("w/b.bin", BYTES);
    project.write("w/new.txt", "one\n2");
    await sh("zip -qr theirs.zip src; tar czf theirs.tar.gz src");
    await sh(
      `mkdir m; cd m; echo a > a; ln -s /etc link; ln a hard; head -c 40000000 /dev/zero > zeros; mkdir many; (cd many; touch $(seq 70))
      zip -qy ../link.zip a link; tar czf ../link.tgz a link; tar czf ../hard.tgz a hard
      zip -q ../up.zip a ../b.bin; tar czPf ../up.tgz a ../b.bin; tar czPf ../root.tgz a "$PWD/many/1"
      zip -q ../big.zip a zeros; tar czf ../big.tgz a zeros; (gzip -c zeros; gzip -c a) > ../big.gz
      zip -qr ../many.zip many; tar czf ../many.tgz many
      cd ..; rm -r m; head -c 300 theirs.tar.gz > cut.tgz; head -c 900 theirs.zip > cut.zip
      zip -q0 flipped.zip new.txt; sed -i 's/one/uno/' flipped.zip`,
    );
    const before = await sh("find . | sort");
    const refusals = {
      FORBIDDEN: ["link.zip", "link.tgz", "hard.tgz", "up.zip", "up.tgz", "root.tgz"],
      LIMIT_EXCEEDED: ["big.zip", "big.tgz", "big.gz", "many.zip", "many.tgz"],
      UPSTREAM_ERROR: ["cut.tgz", "cut.zip", "flipped.zip", "new.txt"],
    };
    for (const [code, names] of Object.entries(refusals)) {
      for (const name of names) {
        await cmx.fails(`sdk.files.extractArchive({ path: "${name}", to: "out/in" })`, code);
      }
    }
    equal(await sh("find . | sort"), before);
    match(JSON.stringify(await cmx.value('sdk.files.listArchive({ path: "link.zip" })')), /"type":"link"/);
  });
});

Deno.test("a workspace cannot reach the server's own folders", async () => {
  await using cmx = await serve(
    { domains: [{ name: "files", adapter: "workspace", source: ".", auth: READWRITE }] },
    { "state/a": "" },
    {
      env: { CMX_STATE_DIR: "state", CMX_CACHE_DIR: "cache" },
    },
  );
  await cmx.fails('sdk.files.readFile({ path: "state/a" })', "FORBIDDEN");
  await cmx.fails('sdk.files.writeFile({ path: "cache/a", content: "" })', "FORBIDDEN");
});
