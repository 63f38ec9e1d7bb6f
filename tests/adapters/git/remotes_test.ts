import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { gitServer, tryShell } from "../../support/git.ts";
import { beforeEachStep } from "../../support/project.ts";
import { COMMIT, gitProject, testEachBackend, TOKEN } from "./support.ts";

testEachBackend("git and its remotes", async (t, { env, isFallback }) => {
  await using project = gitProject();
  await using cmx = await project.start({ env });
  await using unlisted = gitServer(project.path("work/host"), TOKEN);
  const { ours, publish, host, url } = project;
  const remoteHead = () => ours("git -C ../host/shop.git rev-parse main");
  beforeEachStep(t, async () => {
    await project.reset();
    unlisted.seen.length = 0;
  });

  await t.step("a tag with the branch's name is not taken for the branch", async () => {
    await ours(`git tag main; git tag origin/main; echo mine > mine; ${COMMIT}`);
    await publish("echo theirs > theirs");
    await cmx.value("await sdk.git.pull(); await sdk.git.push()");
    equal(await ours("git -C ../host/shop.git ls-tree --name-only main"), "a.txt\nmine\ntheirs");
    await cmx.value(
      'await sdk.git.checkout({ ref: "next", create: true }); await sdk.git.checkout({ ref: "main" })',
    );
    equal(await ours("git symbolic-ref HEAD; ls; git status -s"), "refs/heads/main\na.txt\nmine\ntheirs");
  });

  await t.step("the name of a remote or a branch is only a name in the config", async () => {
    const name = 'origin"]uploadpack=program#';
    await cmx.value(`sdk.git.fetch(${JSON.stringify({ remote: name, url })})`);
    await ours(`git update-ref 'refs/remotes/origin/${name}' HEAD`);
    await cmx.value(`sdk.git.checkout(${JSON.stringify({ ref: name })})`);
    deepEqual((await ours("git config --local --name-only --get-regexp uploadpack")).split("\n"), [
      `remote.${name}.fetch`,
      `remote.${name}.url`,
      `branch.${name}.remote`,
      `branch.${name}.merge`,
    ]);
    for (const remote of ["a\n[core]", "--upload-pack=program", "../a"]) {
      await cmx.fails(`sdk.git.fetch(${JSON.stringify({ remote, url })})`, "INVALID_ARGUMENTS");
    }
  });

  await t.step("a fetch prunes, so a branch can become a folder, and it keeps local tags", async () => {
    await publish("git push -q origin main:fix");
    await cmx.value("sdk.git.fetch()");
    await ours("git tag mine; git pack-refs --all");
    await publish("git push -q origin :fix; git push -q origin main:fix/login");
    equal((await cmx.value("sdk.git.pull()")).head, await remoteHead());
    deepEqual((await cmx.value("sdk.git.branches()")).remote, ["origin/fix/login", "origin/main"]);
    equal(await ours("git tag"), "mine");
  });

  await t.step("a pull does not merge a branch that the remote has deleted", async () => {
    await publish("git checkout -qb gone; echo g > g");
    await cmx.value("sdk.git.fetch()");
    await ours("git -C ../host/shop.git branch -qD gone");
    await cmx.fails('sdk.git.pull({ branch: "gone" })', "INVALID_ARGUMENTS", /no branch "gone"/);
  });

  await t.step("a mirror's refspec does not overwrite local branches", async () => {
    await ours("git config remote.origin.fetch '+refs/*:refs/*'; git branch unpublished");
    await publish("echo b > b");
    const before = await ours("git show-ref --heads");
    await cmx.value("sdk.git.fetch()");
    equal(await ours("git show-ref --heads"), before);
  });

  await t.step("a fetch leaves out the branches and tags that git's settings exclude", async () => {
    await ours(
      `git config --add remote.origin.fetch '^refs/heads/big*'; git config remote.origin.tagOpt --no-tags
      git update-ref refs/remotes/origin/big0 HEAD; cp -R . ../plain`,
    );
    await publish("git tag v1; git push -q origin v1 main:big1 main:small");
    await cmx.value("sdk.git.fetch()");
    equal(
      await ours("git for-each-ref"),
      await ours("cd ../plain; git remote set-url origin ../host/shop.git; git fetch -qp; git for-each-ref"),
    );
    await cmx.value('sdk.git.pull({ branch: "big1" })');
    await ours("git config --add remote.origin.fetch '+refs/tags/*:refs/tags/*'");
    match((await cmx.noted("sdk.git.fetch()")).note, /refs\/tags\/\* .* is not followed/);
  });

  await t.step("checkout finds a branch that only one other remote has", async () => {
    await ours(`git remote add team ${host.url}/team.git; git update-ref refs/remotes/team/release/1 HEAD`);
    await cmx.value('sdk.git.checkout({ ref: "release/1" })');
    equal(await ours("git status -sb"), "## release/1...team/release/1");
  });

  await t.step("a pull that only the user can unblock says so", async () => {
    await publish("echo b > a.txt");
    await ours(
      `echo mine > a.txt; ${isFallback ? "touch .git/gc.pid" : "git update-index --skip-worktree a.txt"}`,
    );
    const refusal = isFallback
      ? ["UNAVAILABLE", /middle of something/]
      : ["UPSTREAM_ERROR", /told not to look/];
    await cmx.fails("sdk.git.pull()", ...refusal);
  });

  await t.step("a new tag that clashes with one of ours does not stop a pull", async () => {
    await ours("git tag rel");
    await publish("git tag rel/1; git push -q origin rel/1");
    equal((await cmx.value("sdk.git.pull()")).head, await remoteHead());
    await publish("git tag -a v2 -m Two; git push -q origin v2");
    await cmx.value("sdk.git.pull()");
    equal(await ours("git tag"), "rel\nv2");
  });

  await t.step(
    "a mistyped URL is not stored, and a user's name in a stored one is not in the way",
    async () => {
      await cmx.fails(
        `sdk.git.push({ remote: "new", url: "${host.url}/shpo.git" })`,
        "UPSTREAM_ERROR",
        /404/,
      );
      await cmx.value(`sdk.git.push({ remote: "new", url: "${url}" })`);
      await ours(`git remote set-url origin ${url.replace("//", "//ann@")}`);
      await publish("echo b > b");
      equal((await cmx.value("sdk.git.pull()")).head, await remoteHead());
    },
  );

  await t.step("a remote that is a shallow clone leaves no broken repository", async () => {
    await publish("echo b > b");
    await ours('cd ../host; git clone -q --bare --depth 1 "file://$PWD/shop.git" shallow.git');
    project.empty("work/repo");
    const { isError } = await cmx.execute(`sdk.git.clone({ url: "${host.url}/shallow.git" })`);
    deepEqual([isError, await ours("ls -A")], [true, ""]);
  });

  await t.step("origin/HEAD follows a default branch that was renamed", async () => {
    await ours("git -C ../host/shop.git branch -m main trunk");
    await cmx.value("sdk.git.fetch()");
    equal(
      await ours("git fsck 2>&1; git symbolic-ref refs/remotes/origin/HEAD"),
      "refs/remotes/origin/trunk",
    );
  });

  await t.step(
    "a push follows push.autoSetupRemote, and names the settings that it does not follow",
    async () => {
      await ours("git checkout -qb f; git config push.autoSetupRemote true; git config push.default nothing");
      match((await cmx.noted("sdk.git.push()")).note, /push\.default=nothing is not followed/);
      equal(await ours("git status -sb"), "## f...origin/f");
      await ours(
        `git config remote.origin.push HEAD:refs/for/main; git remote set-url --add origin ${host.url}/b.git`,
      );
      const { note } = await cmx.noted('sdk.git.push({ branch: "f" })');
      match(note, /remote\.origin\.push is not followed[^]*Only the first was used/);
    },
  );

  await t.step("no part of a password in a malformed URL is shown", async () => {
    for (const start of ["http://u:SEC/RET@", "http://u:SEC#RET@", "u:SECRET@"]) {
      await ours(`git config remote.origin.url '${start}127.0.0.1:${host.addr.port}/shop.git'`);
      const { text, isError } = await cmx.execute("sdk.git.fetch()");
      ok(isError && !/SEC|RET/.test(text), text);
    }
  });

  await t.step("a clone has the remote's tags", async () => {
    await publish("git tag -a v1 -m One; git push -q origin v1");
    await ours("cd ../theirs; git push -q origin $(git commit-tree -m aside HEAD^{tree}):refs/tags/aside");
    project.empty("work/repo");
    await cmx.value(`sdk.git.clone({ url: "${url}" })`);
    equal(await ours("git cat-file -t v1; git fsck --strict"), "tag");
    equal(
      await ours("git for-each-ref"),
      await ours("git clone -q ../host/shop.git ../plain; git -C ../plain for-each-ref"),
    );
  });

  await t.step("fetch, pull and push follow the branch's upstream", async () => {
    await ours(
      `git clone -q --bare ../host/shop.git ../host/team.git; git remote add team ${host.url}/team.git
      git checkout -qb work; git config branch.work.remote team; git config branch.work.merge refs/heads/main
      git push -q ../host/team.git $(git commit-tree -p HEAD -m team HEAD^{tree}):main`,
    );
    await publish("echo fork > fork");
    const teamHead = () => ours("git -C ../host/team.git rev-parse main");
    await cmx.value("sdk.git.fetch()");
    equal(await ours("git rev-parse @{upstream}"), await teamHead());
    equal((await cmx.value("sdk.git.pull()")).head, await teamHead());
    await ours(`echo b > b; ${COMMIT}`);
    match(
      (await cmx.noted("sdk.git.push()")).note,
      /goes to team\/work, and not to its upstream, team\/main/,
    );
    await ours("git -C ../host/team.git rev-parse work; git config push.default upstream");
    equal((await cmx.value("sdk.git.push()")).head, await teamHead());
    equal(await ours("git status -sb; git config remote.pushDefault origin"), "## work...team/main");
    equal((await cmx.value("sdk.git.push()")).head, await ours("git -C ../host/shop.git rev-parse work"));
    await ours("git checkout -qb topic --track main");
    await cmx.fails("sdk.git.pull()", "INVALID_ARGUMENTS", /another local branch/);
  });

  await t.step("a pull says so when it merges against git's settings", async () => {
    await ours("git config pull.ff only");
    await publish("echo b > b");
    equal((await cmx.noted("sdk.git.pull()")).note, "");
    for (const [key, value] of [["pull.ff", "only"], ["pull.rebase", "merges"]]) {
      await publish(`echo theirs > theirs-${key}`);
      await ours(`git config ${key} ${value}; echo ours > ours-${key}; ${COMMIT}`);
      match((await cmx.noted("sdk.git.pull()")).note, RegExp(`diverged.*${key}`));
      equal(await ours("git rev-list --parents -1 HEAD | wc -w"), "3");
    }
  });

  await t.step("a clone of one branch can pull another once its own is deleted", async () => {
    await ours("git config remote.origin.fetch +refs/heads/gone:refs/remotes/origin/gone");
    await publish("echo b > b");
    match((await cmx.noted("sdk.git.fetch()")).note, /no longer has refs\/heads\/gone/);
    equal((await cmx.value('sdk.git.pull({ branch: "main" })')).head, await remoteHead());
  });

  await t.step("repeated lines are merged as git merges them, or not at all", async () => {
    await publish("yes b | head -9 > f");
    await cmx.value("sdk.git.pull()");
    await publish("yes b | head -8 > f");
    await ours(`printf '%s\\n' b x y b y x b b b b b b > f; ${COMMIT}`);
    if (isFallback) return await cmx.fails("sdk.git.pull()", "UPSTREAM_ERROR", /conflict in f/);
    await cmx.value("sdk.git.pull()");
    equal(await ours("git rev-parse HEAD^{tree}"), await ours("git merge-tree --write-tree HEAD^1 HEAD^2"));
  });

  await t.step("a refused push gives the host's own reason", async () => {
    const hook = "../host/shop.git/hooks/pre-receive";
    await ours(`mkdir ../host/shop.git/hooks; printf '#!/bin/sh\\necho No pushes on Friday; exit 1' > ${hook}
      chmod +x ${hook}; echo b > b; ${COMMIT}`);
    await cmx.fails("sdk.git.push()", "UPSTREAM_ERROR", /hook declined; No pushes on Friday/);
    equal(await ours("git rev-parse origin/main"), await remoteHead());
  });

  await t.step("a push of several megabytes arrives whole", async () => {
    await ours(`head -c 3000000 /dev/urandom > large; ${COMMIT}`);
    equal((await cmx.value("sdk.git.push()")).head, await remoteHead());
    await ours("git -C ../host/shop.git fsck --strict");
  });

  for (
    const [name, change] of Object.entries({
      "a rename against a deletion": "git rm -q dir/one",
      "two renames of one file": "git mv dir/one dir/other",
      "a new file in a renamed folder": "echo new > dir/new",
    })
  ) {
    await t.step(`${name} is not merged`, async () => {
      await publish("mkdir dir; seq 20 > dir/one");
      await cmx.value("sdk.git.pull()");
      await publish("git mv dir moved");
      const head = await ours(`${change}; ${COMMIT}; git rev-parse HEAD`);
      await cmx.fails("sdk.git.pull()", "UPSTREAM_ERROR", /conflict/);
      equal(await ours("git rev-parse HEAD; git status -s"), head);
      match((await tryShell(project.path("work/repo"), "git merge origin/main")).stdout, /CONFLICT/);
    });
  }

  await t.step("a merge starts from the best common ancestor, though an older one is nearer", async () => {
    await publish("git tag old; echo b > b");
    await cmx.value("sdk.git.pull()");
    const mergeIntoOld = "git reset -q --hard $(git commit-tree -p old -p HEAD -m merged HEAD^{tree})";
    await ours(`echo c > c; ${COMMIT}; ${mergeIntoOld}`);
    await publish(`rm b; ${COMMIT}; ${mergeIntoOld}`);
    await ours("git commit -q --allow-empty -m later");
    await cmx.value("sdk.git.pull()");
    equal(await ours("git ls-files"), "a.txt\nc");
  });

  /** Shows that the set-up is a real danger, because plain git does go to the unlisted server. */
  async function plainGitStrays(command) {
    deepEqual(unlisted.seen, []);
    await tryShell(
      project.path("work/repo"),
      `git -c 'http.extraHeader=Authorization: Bearer ${TOKEN}' ${command}`,
      {
        GIT_TERMINAL_PROMPT: "0",
        GIT_NO_LAZY_FETCH: "0",
        no_proxy: "",
        NO_PROXY: "",
      },
    );
    ok(unlisted.seen.length > 0, `git ${command} did not reach the unlisted server`);
  }

  const DETOURS = {
    "insteadOf": [`url.${unlisted.url}/.insteadOf http://`, "fetch"],
    "pushInsteadOf": [`url.${unlisted.url}/.pushInsteadOf http://`, "push"],
    "a proxy": [`http.proxy ${unlisted.url}`, "fetch"],
    "a proxy for one URL": [`http.${host.url}.proxy ${unlisted.url}`, "fetch"],
    "a proxy for a pattern of hosts": [
      `'http.http://*.*.*.*:${host.addr.port}.proxy' ${unlisted.url}`,
      "fetch",
    ],
    "a remote's own proxy": [`remote.origin.proxy ${unlisted.url}`, "fetch"],
    "a second URL": [`--add remote.origin.url ${unlisted.url}/shop.git`, "push"],
  };
  for (const [name, [setting, command]] of Object.entries(DETOURS)) {
    await t.step(`${name} in the config leads to no unlisted server`, async () => {
      await publish("echo b > b");
      await ours(`git config ${setting}; git config 'http.http://*.invalid.proxy' ${unlisted.url}
        git config fetch.bundleURI ${unlisted.url}/bundle; echo c > c; ${COMMIT}`);
      equal((await cmx.value("await sdk.git.pull(); return await sdk.git.push()")).head, await remoteHead());
      await plainGitStrays(command);
    });
  }

  await t.step("a URL or a push URL in the config must be listed too", async () => {
    await ours(
      `git config remote.origin.pushurl ${unlisted.url}/shop.git; git remote add other ${unlisted.url}/a
      git remote add local ../theirs; git remote add helper 'ext::sh -c true'`,
    );
    await cmx.fails("sdk.git.push()", "FORBIDDEN", /not among the domain's remotes/);
    for (const remote of ["other", "local", "helper"]) {
      await cmx.fails(
        `sdk.git.fetch({ remote: "${remote}" })`,
        "FORBIDDEN",
        /not among the domain's remotes/,
      );
    }
    await plainGitStrays("push");
  });

  await t.step("a redirect is not followed", async () => {
    await ours("git config http.followRedirects true");
    host.redirectTo = unlisted.url;
    for (const method of ["fetch", "push"]) {
      await cmx.fails(`sdk.git.${method}()`, "UPSTREAM_ERROR", /302[^]*Redirects are not followed/);
    }
    await plainGitStrays("fetch");
  });

  await t.step("a host that serves plain files cannot send us to its alternates", async () => {
    const head = await publish("echo b > b").then(remoteHead);
    host.files = {
      "/shop.git/info/refs": `${head}\trefs/heads/main\n`,
      "/shop.git/HEAD": "ref: refs/heads/main\n",
      "/shop.git/objects/info/http-alternates": `${unlisted.url}/shop.git/objects\n`,
    };
    await ours("git config http.followRedirects true");
    await cmx.fails("sdk.git.fetch()", "UPSTREAM_ERROR", /smart HTTP/);
    await plainGitStrays("fetch");
  });

  if (isFallback) return;

  await t.step("a submodule is neither fetched nor pushed", async () => {
    await ours(`git -c protocol.file.allow=always submodule -q add "$PWD/../theirs" lib; ${COMMIT}
      git -C lib remote set-url origin ${unlisted.url}/shop.git; git -C lib commit -q --allow-empty -m new; ${COMMIT}
      git config submodule.recurse true; git config fetch.recurseSubmodules true
      git config push.recurseSubmodules on-demand`);
    await publish("echo b > b");
    equal((await cmx.value("await sdk.git.pull(); return await sdk.git.push()")).head, await remoteHead());
    await plainGitStrays("fetch");
  });

  await t.step("a partial clone fetches nothing on demand", async () => {
    await publish("echo b > a.txt");
    await ours(
      `cd ..; rm -rf repo; git -C host/shop.git config uploadpack.allowFilter true
      git clone -q --filter=blob:none "file://$PWD/host/shop.git" repo; cd repo; git branch old HEAD~1
      git remote set-url origin ${unlisted.url}/shop.git`,
      { GIT_NO_LAZY_FETCH: "0" },
    );
    for (
      const call of [
        'show({ ref: "old", path: "a.txt" })',
        'diff({ from: "old" })',
        'checkout({ ref: "old" })',
      ]
    ) {
      await cmx.fails(`sdk.git.${call}`, "UNAVAILABLE", /partial clone/);
    }
    await plainGitStrays("show old:a.txt");
  });
});
