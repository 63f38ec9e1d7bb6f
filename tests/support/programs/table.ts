export interface Program {
  /** Debian's packages, with spaces between them. */
  debian?: string;
  /** Or else conda-forge's packages, each with its version, as in "gitea=1.25". */
  conda?: string;
  /** The commands that tests run. The default is the program's name. */
  commands?: string[];
  /** A glob for the folder where Debian puts the commands, if that is off the PATH. */
  folder?: string;
  /** Another name that the command may have. */
  alias?: string;
}

/** The real programs that tests need, one to a line. `find.ts` looks for them, and `.ci/run` installs them. */
// deno-fmt-ignore
export const PROGRAMS: Record<string, Program> = {
  chromium: { debian: "chromium", alias: "google-chrome" },
  git: { debian: "git" },
  "git-crypt": { debian: "git-crypt" },
  "git-lfs": { debian: "git-lfs" },
  gitea: { conda: "gitea=1.25", commands: ["gitea", "git"] },
  mariadb: { debian: "mariadb-server", commands: ["mariadbd", "mariadb", "mariadb-install-db"] },
  nginx: { debian: "nginx-light" },
  openssl: { debian: "openssl" },
  postgres: { debian: "postgresql", commands: ["postgres", "initdb", "psql"], folder: "/usr/lib/postgresql/*/bin" },
  flock: { debian: "util-linux" },
  mkfifo: { debian: "coreutils" },
  prlimit: { debian: "util-linux" },
  setpriv: { debian: "util-linux" },
  python3: { debian: "python3" },
  unzip: { debian: "unzip" },
  zip: { debian: "zip" },
};
