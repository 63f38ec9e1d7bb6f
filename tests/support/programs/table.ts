/**
 * The real programs that tests need, one to a line. `find.ts` looks for them, and `.ci/run` installs them.
 *
 * - `debian` or `conda` names the packages, with spaces between them. Give one from conda-forge its version, as in
 *   `gitea: { conda: "gitea=1.25" }`.
 * - `commands` lists the commands that tests run. The default is the program's name.
 * - `folder` is a glob for where Debian puts the commands, if that is off the PATH.
 * - `alias` is another name that the command may have.
 */
// deno-fmt-ignore
export const PROGRAMS = {
  chromium: { debian: "chromium", alias: "google-chrome" },
  git: { debian: "git" },
  mariadb: { debian: "mariadb-server", commands: ["mariadbd", "mariadb", "mariadb-install-db"] },
  nginx: { debian: "nginx-light" },
  openssl: { debian: "openssl" },
  postgres: { debian: "postgresql", commands: ["postgres", "initdb", "psql"], folder: "/usr/lib/postgresql/*/bin" },
  python3: { debian: "python3" },
  unzip: { debian: "unzip" },
  zip: { debian: "zip" },
};
