// Every answer is checked with the real git.
import { existsSync } from "node:fs";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { connect, serve } from "../../support/client.ts";
import { git, gitServer, shell } from "../../support/git.ts";
import { beforeEachStep, folder, READWRITE } from "../../support/project.ts";
import { testEachBackend, TOKEN } from "./support.ts";

testEachBackend("git", async (t, { env }) => {
  using hub = folder();
  const theirs = (...args) => git(hub.path("theirs"), ...args);
  const publish = async (files, branch = "main") => {
    for (const [name, content] of Object.entries(files)) hub.write(`theirs/${name}`, content);
    for (const command of ["add -A", "commit -m theirs", `push ../team/a.git ${branch}`]) {
      await theirs(command);
    }
  };
  await using server = gitServer(hub.dir, TOKEN);
  const auth = { ...READWRITE, type: "bearer", envVar: "GIT_TOKEN" };
  const options = { remotes: [`${server.url}/team/*`], author: "Robot <robot@example.com>" };
  await using cmx = await serve(
    {
      domains: [
        { name: "git", adapter: "git", source: "work/repo", auth, options },
        { name: "fresh", adapter: "git", source: "work/fresh", auth, options },
        { name: "files", adapter: "workspace", source: "work", auth: READWRITE },
      ],
    },
    {},
    { env: { ...env, GIT_TOKEN: TOKEN } },
  );
  const ours = (...args) => git(cmx.project.path("work/repo"), ...args);
  const write = (name, content) => cmx.project.write(`work/repo/${name}`, content);
  const read = (name) => cmx.project.read(`work/repo/${name}`);
  const commit = (message) =>
    cmx.value(`await sdk.git.add({ paths: ["."] }); return await sdk.git.commit({ message: "${message}" })`);
  const clone = () => cmx.value(`sdk.git.clone({ url: "${server.url}/team/a.git" })`);

  /** Leaves a clone with one commit that the remote lacks, and the remote with one that the clone lacks. */
  async function diverge() {
    await clone();
    write("a.txt", "two\n");
    write("new/日本.txt", "n\n");
    Deno.removeSync(cmx.project.path("work/repo/dir/Ünï.md"));
    await commit("Ours");
    await publish({ "b.txt": "b\n" });
  }

  // A search waits for the domains to load, which must not happen while their folders are being emptied.
  await cmx.search("");
  beforeEachStep(t, async () => {
    server.seen.length = 0;
    cmx.project.empty("work");
    hub.empty(".");
    hub.write("outside/keep", "kept");
    await git(hub.dir, "init --bare team/a.git");
    await git(hub.dir, "init theirs");
    Deno.writeTextFileSync(hub.path("theirs/run.sh"), "#!/bin/sh\n", { mode: 0o755 });
    Deno.symlinkSync(hub.path("outside"), hub.path("theirs/out"));
    Deno.symlinkSync(".git/hooks", hub.path("theirs/hooks"));
    await publish({ "a.txt": "one\n", "dir/Ünï.md": "x\n", ".gitignore": "*.log\nbuild/\n" });
  });

  await t.step("only the listed remotes are reached", async () => {
    for (
      const url of [
        `${server.url}/other.git`,
        `${server.url}/team/../theirs`,
        `${server.url}/team/%2e%2e/x`,
        `file://${hub.dir}/team/a.git`,
      ]
    ) {
      await cmx.fails(`sdk.git.clone({ url: "${url}" })`, "FORBIDDEN", /remotes/);
    }
    deepEqual(server.seen, []);
    await cmx.fails(`sdk.git.clone({ url: "${server.url}/team/none.git" })`, "UPSTREAM_ERROR", /404/);
    await cmx.fails("sdk.git.status()", "UPSTREAM_ERROR", /no repository yet/);
  });

  await t.step("a clone is clean, and holds no credential", async () => {
    deepEqual(await clone(), {
      branch: "main",
      head: await theirs("rev-parse HEAD"),
    });
    equal(await ours("status --porcelain -b"), "## main...origin/main");
    ok(!read(".git/config").includes(TOKEN));
  });

  await t.step(
    "status, diff and commit agree with git, for an edit that keeps the size too, and run no hook",
    async () => {
      await clone();
      Deno.writeTextFileSync(
        cmx.project.path("work/repo/.git/hooks/pre-commit"),
        "#!/bin/sh\ntouch hooked\n",
        { mode: 0o755 },
      );
      for (
        const [name, content] of Object.entries({
          "a.txt": "two\n",
          "new/日本.txt": "n\n",
          "a.log": "",
          "build/x": "",
        })
      ) write(name, content);
      Deno.removeSync(cmx.project.path("work/repo/dir/Ünï.md"));
      const { unstaged, untracked } = await cmx.value("sdk.git.status()");
      deepEqual([unstaged, untracked], [[{ path: "a.txt", change: "modified" }, {
        path: "dir/Ünï.md",
        change: "deleted",
      }], ["new/日本.txt"]]);
      await ours("apply --check --reverse", await cmx.value("sdk.git.diff()"));
      await cmx.fails('sdk.git.add({ paths: ["a.log"] })', "INVALID_ARGUMENTS", /matches no file/);
      const { oid, files } = await commit("Ours");
      deepEqual([oid, files.length, await ours("status --porcelain")], [await ours("rev-parse HEAD"), 3, ""]);
      equal(await ours("log -1 --format=%an|%ae|%s"), "Robot|robot@example.com|Ours");
      await cmx.fails('sdk.git.commit({ message: "Again" })', "UPSTREAM_ERROR", /nothing is staged/);
      equal((await cmx.value('sdk.git.show({ ref: "HEAD~1", path: "a.txt" })')).content, "one\n");
      await ours("fsck --strict");
    },
  );

  await t.step("a push is never forced, and a pull merges", async () => {
    await diverge();
    await cmx.fails("sdk.git.push()", "UPSTREAM_ERROR", /never forced/);
    await cmx.fails("sdk.git.push({ force: true })", "TYPECHECK_ERROR");
    write("a.txt", "uncommitted\n");
    await cmx.value("await sdk.git.pull(); await sdk.git.push()");
    deepEqual([read("b.txt"), await ours("status --porcelain")], ["b\n", " M a.txt"]);
    equal(await git(hub.path("team/a.git"), "rev-parse main"), await ours("rev-parse HEAD"));
    await git(hub.path("team/a.git"), "fsck --strict");
  });

  await t.step(
    "a pull discards nothing: not an edit, a staged edit, or an untracked or ignored file",
    async () => {
      await clone();
      write("a.txt", "uncommitted\n");
      write("a.log", "");
      hub.write("theirs/a.log", "theirs");
      await theirs("add -f a.log");
      await publish({ "a.txt": "theirs\n", "c.txt": "c\n" });
      write("c.txt", "mine");
      const head = await ours("rev-parse HEAD");
      await cmx.fails("sdk.git.pull()", "UPSTREAM_ERROR", /uncommitted work in a\.txt, a\.log, c\.txt/);
      await ours("add a.txt");
      await cmx.fails('sdk.git.remove({ paths: ["a.txt"] })', "UPSTREAM_ERROR", /uncommitted/);
      await cmx.fails("sdk.git.pull()", "UPSTREAM_ERROR", /a\.txt/);
      deepEqual([read("a.txt"), read("c.txt"), await ours("rev-parse HEAD")], [
        "uncommitted\n",
        "mine",
        head,
      ]);
      await commit("Conflicting");
      await cmx.fails("sdk.git.pull()", "UPSTREAM_ERROR", /conflict in/);
      equal(await ours("status --porcelain"), "");
    },
  );

  await t.step("log pages as git does, and by path", async () => {
    await diverge();
    await cmx.value("await sdk.git.pull(); await sdk.git.push()");
    await theirs("pull ../team/a.git main");
    await publish({ "a.txt": "theirs\n" });
    await cmx.value("sdk.git.pull()");
    const oids = await cmx.value(`const all = [];
      for (let offset = 0; offset !== null;) {
        const page = await sdk.git.log({ limit: 2, offset });
        all.push(...page.commits.map(({ oid }) => oid));
        offset = page.nextOffset;
      }
      return all`);
    deepEqual(oids.toSorted(), (await ours("rev-list HEAD")).split("\n").sort());
    equal(
      (await cmx.value('sdk.git.log({ path: "a.txt" })')).commits.map(({ oid }) => oid).join("\n"),
      await ours("rev-list HEAD -- a.txt"),
    );
  });

  await t.step("a link that becomes a folder is not written through", async () => {
    await clone();
    await theirs("checkout -b swap");
    Deno.removeSync(hub.path("theirs/out"));
    await publish({ "out/keep": "changed" }, "swap");
    await cmx.value('await sdk.git.fetch(); await sdk.git.checkout({ ref: "swap" })');
    deepEqual([read("out/keep"), hub.read("outside/keep"), await ours("status --porcelain")], [
      "changed",
      "kept",
      "",
    ]);
    await cmx.value('sdk.git.checkout({ ref: "main" })');
    equal(await ours("status --porcelain"), "");
    await cmx.fails('sdk.git.add({ paths: ["out/keep"] })', "INVALID_ARGUMENTS");
    await cmx.fails('sdk.files.readFile({ path: "repo/out/keep" })', "FORBIDDEN");
    deepEqual(await cmx.value("sdk.git.branches()"), {
      current: "main",
      local: ["main", "swap"],
      remote: ["origin/main", "origin/swap"],
    });
  });

  await t.step("a commit with .git in its tree is not checked out, and a name is no path", async () => {
    await clone();
    const blob = await ours("hash-object -w --stdin", "#!/bin/sh\n");
    const tree = await ours(
      "mktree",
      `040000 tree ${await ours("mktree", `100755 blob ${blob}\tplanted\n`)}\t.GIT\n`,
    );
    await ours(`branch odd ${await ours(`commit-tree ${tree} -m odd`)}`);
    ok((await cmx.execute('sdk.git.checkout({ ref: "odd" })')).isError);
    deepEqual([existsSync(cmx.project.path("work/repo/.GIT")), await ours("status --porcelain")], [
      false,
      "",
    ]);
    for (
      const call of [
        'branch({ name: "../../hooks/x" })',
        'show({ ref: "../config" })',
        'fetch({ remote: "a b" })',
      ]
    ) {
      await cmx.fails(`sdk.git.${call}`, "INVALID_ARGUMENTS");
    }
  });

  await t.step("an argument over its limit is refused", async () => {
    for (
      const call of [
        'status({ path: "d/".repeat(100000) })',
        'branch({ name: "a".repeat(1001) })',
        'add({ paths: Array(10001).fill("a") })',
        'commit({ message: "a".repeat(1000001) })',
      ]
    ) await cmx.fails(`sdk.git.${call}`, "INVALID_ARGUMENTS", /may have at most/);
  });

  await t.step("the workspace cannot touch .git, by any way", async () => {
    await clone();
    await cmx.value(
      'await sdk.files.writeFile({ path: "x/hooks/post-commit", content: "x" }); await sdk.files.createArchive({ path: "x.zip", sources: ["x"] })',
    );
    const calls = [
      'writeFile({ path: "repo/.git/hooks/post-commit", content: "" })',
      'writeFile({ path: "repo/hooks/post-commit", content: "" })',
      'writeFile({ path: "fresh/.Git/config", content: "" })',
      'readFile({ path: "repo/.git/config" })',
      'move({ from: "x", to: "fresh/.git" })',
      'copy({ from: "x", to: "repo/.git", overwrite: true })',
      'copy({ from: "x", to: "repo", overwrite: true })',
      'extractArchive({ path: "x.zip", to: "repo/.git" })',
      'move({ from: "repo", to: "moved" })',
      'remove({ path: "repo", recursive: true })',
    ];
    for (const call of calls) await cmx.fails(`sdk.files.${call}`, "FORBIDDEN");
    deepEqual(await cmx.value('sdk.files.grep({ pattern: "repositoryformatversion" })'), []);
  });

  await t.step("the hooks of a worktree or a submodule inside the folder are closed too", async () => {
    await clone();
    const repository = cmx.project.path("work/repo");
    await shell(
      repository,
      `git config core.hooksPath .githooks; git worktree add -q .worktrees/x
      git -c protocol.file.allow=always submodule -q add "$PWD" lib/sub; git -C lib/sub config core.hooksPath own`,
    );
    const write = (path) => `sdk.files.writeFile({ path: "repo/${path}", content: "" })`;
    for (const path of [".worktrees/x/.githooks/pre-commit", "lib/sub/own/pre-commit"]) {
      await cmx.fails(write(path), "FORBIDDEN");
    }
    for (const path of [".worktrees/x/notes", "lib/sub/notes"]) await cmx.value(write(path));
  });

  await t.step("a new repository is pushed to an empty remote", async () => {
    await git(hub.dir, "init --bare team/b.git");
    deepEqual(await cmx.value("await sdk.fresh.init(); return await sdk.fresh.log()"), {
      commits: [],
      nextOffset: null,
    });
    await cmx.value(`await sdk.fresh.init(); await sdk.files.writeFile({ path: "fresh/a", content: "a" });
      await sdk.fresh.add({ paths: ["a"] }); await sdk.fresh.commit({ message: "First" });
      await sdk.fresh.checkout({ ref: "next", create: true }); await sdk.fresh.push({ url: "${server.url}/team/b.git" }); await sdk.fresh.pull()`);
    match(await git(hub.path("team/b.git"), "log --oneline next"), /First$/);
    await git(cmx.project.path("work/fresh"), "fsck --strict");
  });
});

testEachBackend("git, on repositories as people have them", async (t, { env }) => {
  const latin1 = (text) => Uint8Array.from(text, (letter) => letter.charCodeAt(0));
  using hub = folder();
  await using server = gitServer(hub.dir, TOKEN);
  const theirs = (command) => git(hub.path("theirs"), command);
  const ours = (...args) => git(hub.path("ours"), ...args);
  const write = (files) =>
    Object.entries(files).forEach(([name, content]) => hub.write(`ours/${name}`, content));

  async function cloneAfresh() {
    hub.empty(".", ["ours"]);
    hub.write("theirs/old.txt", latin1("a\nb\ncaf\xe9\nd\ne\n"));
    hub.write("theirs/tools/hooks/pre-push", "");
    hub.write("theirs/.gitignore", ".env\nbuild/\n");
    for (const command of ["init", "add -A", "commit -m one"]) await theirs(command);
    await git(hub.dir, "clone theirs clone");
    // The folder itself stays, because the server runs in it.
    hub.empty("ours", [".env", "codemode-x.config.json"]);
    for (const { name } of [...Deno.readDirSync(hub.path("clone"))]) {
      Deno.renameSync(hub.path(`clone/${name}`), hub.path(`ours/${name}`));
    }
    await ours(`remote set-url origin ${server.url}/theirs`);
    await ours("config core.hooksPath tools/hooks");
  }
  await cloneAfresh();
  beforeEachStep(t, cloneAfresh);
  const domains = [
    {
      name: "git",
      adapter: "git",
      source: ".",
      auth: { ...READWRITE, type: "bearer", envVar: "GIT_TOKEN" },
      options: { remotes: [`${server.url}/*`] },
    },
    { name: "files", adapter: "workspace", source: ".", auth: READWRITE },
  ];
  write({
    ".env": `GIT_TOKEN=${TOKEN}`,
    "codemode-x.config.json": { sdkName: "a", domains, executor: { maxWorkspaceBytes: 1_000_000 } },
  });
  await using cmx = await connect({ dir: hub.path("ours") }, {
    env: { ...env, CMX_STATE_DIR: hub.path("ours/state") },
  });
  // The workspace reads core.hooksPath as it loads, so the first step must not replace .git until then.
  await cmx.search("");
  const commit = () =>
    cmx.value('await sdk.git.add({ paths: ["."] }); await sdk.git.commit({ message: "Ours" })');

  await t.step(
    "a file that is not UTF-8 is not merged, and a search says that it passed it over",
    async () => {
      hub.write("theirs/old.txt", latin1("A\nb\ncaf\xe9\nd\ne\n"));
      await theirs("commit -am two");
      write({ "old.txt": latin1("a\nb\ncaf\xe9\nd\nE\n") });
      await commit();
      await cmx.fails("sdk.git.pull()", "UPSTREAM_ERROR", /conflict in old\.txt/);
      match((await cmx.noted('sdk.files.grep({ pattern: "caf" })')).note, /Passed over.*old\.txt/);
    },
  );

  await t.step("ignore rules and line endings are git's own", async () => {
    hub.write("mine", "*.secret\n");
    await ours(["config", "core.excludesFile", hub.path("mine")]);
    write({
      "Build/a.c": "x\n",
      "build/a.o": "",
      "a.secret": "",
      ".gitattributes": "*.bat text eol=crlf\n",
      "a.bat": "a\r\n",
      "b.txt": "b\r\n",
    });
    equal(
      (await cmx.value("sdk.git.status()")).untracked.join("\n"),
      await ours("ls-files --others --exclude-standard"),
    );
    await commit();
    match(await ours("ls-files --eol a.bat b.txt"), /^i\/lf .*\ni\/crlf /);
    write({ "a.bat": "a\r\n" });
    deepEqual((await cmx.value("sdk.git.status()")).unstaged, []);
    equal((await cmx.value('sdk.files.grep({ pattern: "x", path: "Build", glob: "*.c" })')).length, 1);
  });

  await t.step("a filtered file, the .env and the server's state are never staged", async () => {
    write({ "keys/.gitattributes": "*.key filter=git-crypt\n", "keys/a.key": "", "state/a.json": "" });
    await cmx.fails('sdk.git.add({ paths: ["keys/a.key"] })', "FORBIDDEN", /filter/);
    Deno.removeSync(hub.path("ours/keys"), { recursive: true });
    await cmx.value('sdk.git.remove({ paths: [".gitignore"] })');
    await commit();
    ok(!/^(\.env|state)/m.test(await ours("ls-files")));
  });

  await t.step("the hooks' folder and a repository inside cannot be replaced or removed", async () => {
    write({ "Build/a.c": "x\n" });
    await ours("init vendor/lib");
    await cmx.fails('sdk.files.remove({ path: "vendor", recursive: true })', "FORBIDDEN");
    await cmx.fails('sdk.git.remove({ paths: ["tools"] })', "FORBIDDEN");
    await ours("rm -r tools");
    await cmx.fails('sdk.files.move({ from: "Build", to: "tools" })', "FORBIDDEN");
  });

  await t.step(
    "a checkout that is too large changes nothing, and a commit is not left on no branch",
    async () => {
      write({ "b.txt": "b\n" });
      for (const command of ["add b.txt", "commit -m small", "checkout -b large"]) await ours(command);
      write({ large: "x".repeat(2_000_000) });
      for (const command of ["add large", "rm b.txt", "commit -m large", "checkout main"]) {
        await ours(command);
      }
      await cmx.fails('sdk.git.checkout({ ref: "large" })', "LIMIT_EXCEEDED");
      equal(await ours("status --porcelain -uno"), "");
      for (const command of ["checkout --detach", "commit --allow-empty -m adrift"]) await ours(command);
      await cmx.fails('sdk.git.checkout({ ref: "main" })', "INVALID_ARGUMENTS", /no branch has/);
      await cmx.fails('sdk.git.commit({ message: "a" })', "INVALID_ARGUMENTS", /no branch is checked out/);
    },
  );

  await t.step("conflicts that git has left in the index stop any write", async () => {
    const blob = await ours("hash-object -w --stdin", "a");
    await ours("update-index --index-info", `100644 ${blob} 2\tboth\n100644 ${blob} 3\tboth\n`);
    await cmx.fails('sdk.git.add({ paths: ["."] })', "UNAVAILABLE", /conflicts/);
  });
});
