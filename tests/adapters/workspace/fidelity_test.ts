// What a copy or an archive cannot carry over exactly is refused or named. cp, GNU tar, zip and unzip are the judges.
import { existsSync } from "node:fs";
import { deepEqual, equal, match } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { fc } from "../../support/packages/fast_check.ts";
import { missing } from "../../support/programs/find.ts";
import { beforeEachStep } from "../../support/project.ts";
import { shellIn, workspace } from "./support.ts";

const ignore = Deno.build.os !== "linux" || missing("zip", "unzip");

const name = fc.oneof(
  fc.constantFrom(
    "a",
    "A",
    "PKG-INFO",
    " lead",
    "trail ",
    "-x",
    "é",
    "e\u0301",
    "日本語",
    "😀",
    "*?[",
    "c:d",
    ".h",
  ),
  fc.integer({ min: 90, max: 160 }).map((length) => "n".repeat(length)),
  fc.integer({ min: 40, max: 80 }).map((length) => "ü".repeat(length)),
);
const { tree } = fc.letrec((tie) => ({
  file: fc.record({
    mode: fc.constantFrom(0o644, 0o600, 0o755, 0o640, 0o444, 0o775),
    size: fc.constantFrom(0, 1, 511, 512, 513, 70_000),
  }),
  tree: fc.record({
    mode: fc.constantFrom(0o755, 0o700, 0o750),
    entries: fc.dictionary(name, fc.oneof({ maxDepth: 3 }, tie("file"), tie("tree")), { maxKeys: 5 }),
  }),
}));

const TREES = await fc.sample(tree, { seed: 1, numRuns: 6 });

function plant(path, { mode, size, entries }) {
  if (entries) {
    Deno.mkdirSync(path);
    for (const [name, entry] of Object.entries(entries)) plant(`${path}/${name}`, entry);
  } else {
    Deno.writeFileSync(path, Uint8Array.from({ length: size }, (_, at) => at * path.length));
  }
  Deno.chmodSync(path, mode);
  Deno.utimeSync(path, 1e9 + 2 * path.length, 1e9 + 2 * path.length);
}

/** Each is a shell script that makes the archive `x`, and what the refusal must say. */
const REFUSED = {
  "a GNU sparse entry": [
    "truncate -s 1M h; echo end >> h; tar -S --format=gnu -cf x h",
    /"h" is a sparse file/,
  ],
  ...Object.fromEntries(["0.0", "0.1", "1.0"].map((version) => [
    `a PAX ${version} sparse entry`,
    [
      `truncate -s 1M h; echo end >> h; tar -S --format=pax --sparse-version=${version} -cf x h`,
      /"h" is a sparse file/,
    ],
  ])),
  "a hard link": ["ln a b; tar cf x a b", /"b" in the archive is a link/],
  "a pipe": ["mkfifo p; tar cf x a p", /"p" in the archive is a link or a device/],
  "a volume label": ["tar -V name -cf x.tar a; ln -s x.tar x", /volume label/],
  "an incremental backup": ["mkdir d; tar -g list -cf x d", /incremental/],
  "the first volume of a tar": ["tar -M -L 20 -f x -f 2 -f 3 -c big", /truncated/],
  "the last volume of a tar": ["tar -M -L 20 -f 1 -f x -c big; mv x x.tar; ln -s x.tar x", /another volume/],
  "the last volume of a PAX tar": ["tar --format=pax -M -L 20 -f 1 -f x -c big", /another volume/],
  "a tar cut between entries": ["tar cf whole a big; head -c 1024 whole > x", /truncated/],
  "a tar cut in an entry": ["tar cf whole a big; head -c 9000 whole > x", /truncated/],
  "joined tars": ["tar cf 1 a; tar cf 2 big; cat 1 2 > x", /joined/],
  "joined tar.gz files": ["tar czf 1 a; tar czf 2 big; cat 1 2 > x", /joined/],
  "a tar.gz without its checksum": ["tar czf whole a; head -c -6 whole > x", /unexpected end/],
  "a tar.gz with a wrong checksum": ["tar czf whole big; (head -c -8 whole; echo -n 12345678) > x", /check/],
  "a cut gzip": ["gzip -c big | head -c 9000 > x", /unexpected end/],
  "a gzip with data after it": ["(gzip -c a; head -c 9 /dev/zero; gzip -c big) > x", /other data follows/],
  "joined zips": ["zip -q 1.zip a; zip -q 2.zip big; cat 1.zip 2.zip > x", /joined/],
  "joined zips of one size": ["echo two > b; zip -q 1.zip a; zip -q 2.zip b; cat 1.zip 2.zip > x", /joined/],
  "an encrypted zip": ["zip -q -P word x.zip a; mv x.zip x", /"a" is encrypted/],
  "the first part of a split zip": [
    "head -c 99999 /dev/urandom > r; zip -q -s 64k s.zip r; mv s.z01 x",
    /Cannot read/,
  ],
  "the last part of a split zip": [
    "head -c 99999 /dev/urandom > r; zip -q -s 64k s.zip r; mv s.zip x",
    /part/,
  ],
  "a file and a folder of one name": [
    "tar cf x a; rm a; mkdir a; touch a/b; tar rf x a/b",
    /both a file and a folder/,
  ],
  "names that differ only in bytes that are not UTF-8": [
    "touch $'n\\xe8' $'n\\xe9'; tar cf x n*",
    /both become/,
  ],
  "names that differ only in a backslash": [
    "mkdir d; touch d/e 'd\\e'; tar --no-unquote -cf x d 'd\\e'",
    /both become/,
  ],
  "a name of the server's own": ["touch .cmx-lock; tar cf x .cmx-lock", /not an allowed name/],
};

/** Each is a shell script, a call, and what the call's note must say. */
const EXTRACT = 'extractArchive({ path: "x", to: "out" })';
const TAKERS = ['copy({ from: "d", to: "out" })', 'createArchive({ path: "out.tar", sources: ["d"] })'];
const NAMED = {
  "a repeated entry": ["tar cf x a; echo later > a; tar rf x a", [EXTRACT], /more than once.*"a"/],
  "a tar's name in Latin-1": ["touch $'caf\\xe9'; tar cf x caf*", [EXTRACT], /not UTF-8.*"caf/],
  "a zip's name in Latin-1": [
    "touch $'caf\\xe9'; LC_ALL=C zip -q x.zip caf*; mv x.zip x",
    [EXTRACT],
    /not UTF-8.*"caf/,
  ],
  "a backslash": ["touch 'd\\e'; zip -q x.zip d*; mv x.zip x", [EXTRACT], /Backslashes.*"d\\\\e"/],
  "an extended attribute": [
    "tar --format=pax --pax-option=SCHILY.xattr.user.k:=v -cf x a",
    [EXTRACT],
    /attributes.*"a"/,
  ],
  "a setuid bit": [
    "mkdir d; mv a d; chmod 4755 d/a; tar cf x d",
    [EXTRACT, ...TAKERS],
    /(mode|setuid).*\/a"/,
  ],
  "a mode that an existing file keeps": ["mkdir out; cp a out; chmod 755 a; tar cf x a", [
    'extractArchive({ path: "x", to: "out", overwrite: true })',
  ], /kept their own mode.*"out\/a"/],
  "a link to a file": ["mkdir d; ln -s ../a d/l", TAKERS, /became ordinary files.*"d\/l"/],
  "a link to a folder": ["mkdir d e; ln -s ../e d/l", TAKERS, /Left out, as symlinks to folders: "d\/l"/],
  "a link that leads out": ["mkdir d; ln -s ../.. d/l; ln -s none d/m", TAKERS, /Left out.*"d\/l", "d\/m"/],
  "a link that is the source": ["mkdir e; ln -s e d", TAKERS, /followed.*"d -> e"/],
  "a hard link": ["mkdir d; ln a d/1; ln a d/2", TAKERS, /separate files: "d\/2"/],
  "a pipe": ["mkdir d; mkfifo d/p", TAKERS, /Left out, as pipes.*"d\/p"/],
  "a name on disk that is not UTF-8": [
    "mkdir d; touch d/$'caf\\xe9'",
    TAKERS,
    /Left out.*not UTF-8.*"d\/caf/,
  ],
  "a link that a move breaks": [
    "mkdir d; ln -s ../a d/l",
    ['move({ from: "d", to: "e/d" })'],
    /no longer lead.*"e\/d\/l"/,
  ],
};

Deno.test("a workspace's copies and archives", { ignore }, async (t) => {
  await using cmx = await serve({ domains: [workspace("files", "w")] }, { "w/a": "" });
  const { project } = cmx;
  const sh = shellIn(project.path("w"));
  const quietly = async (call) => equal((await cmx.noted(`sdk.files.${call}`)).note, "", call);
  const reset = () => {
    // `empty` cannot name a file whose name is not UTF-8.
    Deno.removeSync(project.path("w"), { recursive: true });
    project.write("w/a", "one\n");
    project.write("w/big", crypto.getRandomValues(new Uint8Array(30_000)));
  };
  beforeEachStep(t, reset);

  function plantTrees() {
    const entries = { ...TREES };
    plant(project.path("w/src"), { mode: 0o755, entries });
  }
  async function sameTrees(ours, theirs, format = "%p %y %m %Ts") {
    const listing = (folder) => sh(`cd ${folder}; find . -printf '${format}\\n' | sort`);
    equal(await listing(ours), await listing(theirs));
    await sh(`diff -r ${ours} ${theirs}`);
  }

  await t.step("a copy of generated trees equals that of cp", async () => {
    plantTrees();
    await sh("touch 'src/back\\slash'; cp -r --preserve=mode src theirs; mkdir merged");
    for (const to of ["fresh", "merged"]) {
      await quietly(`copy({ from: "src", to: "${to}" })`);
      await sameTrees(to, "theirs", "%p %y %m");
    }
  });

  for (const [ending, unpack] of [["tar", "tar xpf"], ["tgz", "tar xpzf"], ["zip", "unzip -q"]]) {
    await t.step(`${unpack} gives back the generated trees that we packed`, async () => {
      plantTrees();
      await quietly(`createArchive({ path: "x.${ending}", sources: ["src"] })`);
      await sh(`mkdir out; cd out; ${unpack} ../x.${ending}`);
      await sameTrees("out/src", "src");
    });
  }

  for (const pack of ["tar --format=gnu -cf", "tar --format=pax -czf", "zip -qr", "zip -qr -fz"]) {
    await t.step(`we give back the generated trees that ${pack} packed`, async () => {
      plantTrees();
      await sh(`${pack} x.bin src`);
      await quietly('extractArchive({ path: "x.bin", to: "out" })');
      await sameTrees("out/src", "src");
    });
  }

  for (const [what, [script, reason]] of Object.entries(REFUSED)) {
    await t.step(`refused: ${what}`, async () => {
      await sh(script);
      const { isError, text } = await cmx.execute(`sdk.files.${EXTRACT}`);
      match(text, reason);
      deepEqual([isError, existsSync(project.path("w/out"))], [true, false]);
    });
  }

  for (const [what, [script, calls, note]] of Object.entries(NAMED)) {
    await t.step(`named: ${what}`, async () => {
      for (const call of calls) {
        reset();
        await sh(script);
        match((await cmx.noted(`sdk.files.${call}`)).note, note);
      }
    });
  }

  await t.step("a tar whose first name starts with PK is not taken for the zip in it", async () => {
    await sh("zip -q PKG.zip a; tar cf x PKG.zip");
    deepEqual((await cmx.value('sdk.files.listArchive({ path: "x" })')).map(({ path }) => path), ["PKG.zip"]);
  });

  await t.step("a gzip of several streams is listed with its whole size", async () => {
    await sh("(gzip -c big; gzip -c a) > x.gz");
    deepEqual(await cmx.value('sdk.files.listArchive({ path: "x.gz" })'), [{
      path: "x",
      type: "file",
      size: 30_004,
    }]);
  });

  await t.step("two entries that a symlink leads to one place are refused", async () => {
    await sh("mkdir -p s/d s/l out/d; echo 1 > s/d/f; echo 2 > s/l/f; ln -s d out/l");
    await cmx.fails(
      'sdk.files.copy({ from: "s", to: "out", overwrite: true })',
      "INVALID_ARGUMENTS",
      /same place/,
    );
  });

  await t.step("a file is not moved onto a link of its own", async () => {
    await sh("ln a hard; ln -s a soft");
    for (const from of ["hard", "soft"]) {
      await cmx.fails(
        `sdk.files.move({ from: "${from}", to: "a", overwrite: true })`,
        "INVALID_ARGUMENTS",
        /same file/,
      );
    }
  });

  await t.step("an archive does not replace its only source", async () => {
    await sh("tar cf x.tar a");
    await cmx.fails(
      'sdk.files.createArchive({ path: "x.tar", sources: ["x.tar"] })',
      "INVALID_ARGUMENTS",
      /itself/,
    );
  });

  await t.step("replace edits a file with a backslash in its name, and no other", async () => {
    await sh("mkdir d; echo mine > d/e; echo cat > 'd\\e'");
    await cmx.value('sdk.files.replace({ pattern: "cat", replacement: "dog" })');
    equal(await sh("cat d/e 'd\\e'"), "mine\ndog\n");
  });
});
