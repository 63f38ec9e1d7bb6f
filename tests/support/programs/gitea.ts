/** A real Gitea, on loopback and in a temporary folder, with one user. */
import { userInfo } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { freePort } from "../api.ts";
import { eventually, run } from "../project.ts";
import { missing, pathOf } from "./find.ts";

export const NO_GITEA = missing("gitea");

async function must(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code) throw new Error(`${command}: ${stderr}${stdout}`);
  return stdout.trim();
}

/** Everything that would make it contact another host is turned off. */
const settingsFor = ({ account, home, port }) =>
  `RUN_USER = ${account}
WORK_PATH = ${home}
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = ${port}
ROOT_URL = http://127.0.0.1:${port}/
OFFLINE_MODE = true
DISABLE_SSH = true
[database]
DB_TYPE = sqlite3
PATH = ${home}/gitea.db
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 20000
[security]
INSTALL_LOCK = true
DISABLE_WEBHOOKS = true
[actions]
ENABLED = false
[cron.update_checker]
ENABLED = false
[oauth2]
ENABLED = false
`;

/** Gitea refuses to run as root. */
async function accountFor(home) {
  if (Deno.uid() !== 0) return {};
  await must("chown", ["-R", "nobody", home]);
  return { uid: Number(await must("id", ["-u", "nobody"])), gid: Number(await must("id", ["-g", "nobody"])) };
}

export async function startGitea() {
  const [home, port, user] = [Deno.makeTempDirSync({ prefix: "cmx-gitea-" }), freePort(), "tester"];
  const account = Deno.uid() === 0 ? "nobody" : userInfo().username;
  const [program, config] = [pathOf("gitea"), join(home, "app.ini")];
  Deno.writeTextFileSync(config, settingsFor({ account, home, port }));
  const env = { HOME: home, USER: account, PATH: [dirname(program), "/usr/bin", "/bin"].join(delimiter) };
  const options = { cwd: home, env, clearEnv: true, ...await accountFor(home) };
  const command = (line) => ["--config", config, ...line.split(" ")];
  await must(program, command("migrate"), options);
  const created = await must(
    program,
    command(
      `admin user create --username ${user} --email t@example.com --random-password --must-change-password=false --access-token`,
    ),
    options,
  );
  const [token] = /\b[\da-f]{40}\b/.exec(created);
  const child = new Deno.Command(program, {
    ...options,
    args: command("web"),
    stdout: "null",
    stderr: "null",
  }).spawn();
  const url = `http://127.0.0.1:${port}`;
  const gitea = {
    url,
    user,
    token,
    /** Sends a request to its API, which must succeed. */
    async api(method, path, body) {
      const headers = { authorization: `token ${token}`, "content-type": "application/json" };
      const response = await fetch(`${url}/api/v1${path}`, { method, headers, body: JSON.stringify(body) });
      const text = await response.text();
      if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${text}`);
      return text && JSON.parse(text);
    },
    async [Symbol.asyncDispose]() {
      await Promise.try(() => child.kill("SIGKILL")).catch(() => {});
      await child.status;
      await must("rm", ["-rf", home]);
    },
  };
  try {
    await eventually(() => gitea.api("GET", "/user").then(() => true, () => false), "Gitea is up", 90_000);
  } catch (error) {
    await gitea[Symbol.asyncDispose]();
    throw error;
  }
  return gitea;
}
