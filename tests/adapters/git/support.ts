import { existsSync } from "node:fs";
import { connect } from "../../support/client.ts";
import { gitServer, NO_GIT, shell } from "../../support/git.ts";
import { MAIN, projectWith, READWRITE } from "../../support/project.ts";

export const TOKEN = "a-git-token";
/** These shell commands commit everything. */
export const COMMIT = "git add -A; git commit -qm test";
export const ADD_AND_COMMIT =
  'await sdk.git.add({ paths: ["."] }); await sdk.git.commit({ message: "Ours" })';

const NO_USER_SETTINGS = { GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };

/** The environment of a server that uses each backend. No program can be found inside a file. */
export const BACKENDS = {
  program: NO_USER_SETTINGS,
  fallback: { ...NO_USER_SETTINGS, PATH: MAIN },
};

export function testEachBackend(name, body, { ignore = false } = {}) {
  for (const [backend, env] of Object.entries(BACKENDS)) {
    Deno.test(
      `${name} (${backend})`,
      { ignore: NO_GIT || ignore },
      (t) => body(t, { env, isFallback: backend === "fallback" }),
    );
  }
}

/**
 * Makes a project whose domain `git` is the folder `work/repo`. The domain may reach the repositories in `work/host`,
 * which are served over HTTP.
 */
export function gitProject() {
  const project = projectWith({});
  const host = gitServer(project.path("work/host"), TOKEN);
  const domain = {
    name: "git",
    adapter: "git",
    source: "work/repo",
    auth: { ...READWRITE, type: "bearer", envVar: "GIT_TOKEN" },
    options: { remotes: [`${host.url}/*`] },
  };
  project.write("codemode-x.config.json", { sdkName: "test", domains: [domain] });
  project.empty("work/repo");
  return Object.assign(project, {
    host,
    url: `${host.url}/shop.git`,
    /** Runs shell commands in the domain's repository. */
    ours: (script, env) => shell(project.path("work/repo"), script, env),
    /** Commits what the commands do in another clone, and pushes it. */
    publish: (script) =>
      shell(project.path("work/theirs"), `${script}\n${COMMIT} --allow-empty; git push -q origin HEAD`),
    async start({ env, ...options }) {
      const cmx = await connect(project, { ...options, env: { GIT_TOKEN: TOKEN, ...env } });
      // A search waits for the domain to load, which must not happen while its folder is being emptied.
      await cmx.search("");
      return cmx;
    },
    /** Leaves a remote whose one commit has `a.txt`, and two clones of it. */
    async reset() {
      if (!existsSync(project.path("fresh"))) {
        await shell(
          project.dir,
          `mkdir fresh; cd fresh; git init -q --template= --bare -b main host/shop.git
          git init -q --template= -b main theirs; cd theirs; echo a > a.txt; ${COMMIT}
          git remote add origin ../host/shop.git; git push -q origin main
          git clone -q --template= ../host/shop.git ../repo; git -C ../repo remote set-url origin ${project.url}`,
        );
      }
      await shell(project.dir, "rm -rf work; cp -Rp fresh work");
      host.seen.length = 0;
      host.redirectTo = undefined;
      host.files = undefined;
    },
    async [Symbol.asyncDispose]() {
      await host.shutdown();
      project[Symbol.dispose]();
    },
  });
}

/** Describes every file under a folder, `.git` too, so that any change to one shows. */
export const checksums = (cwd) => shell(cwd, "find . -type f -exec cksum {} + | sort -k3");
