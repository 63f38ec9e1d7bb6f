/** Real PostgreSQL and MariaDB servers, each on loopback and in a temporary folder. */
import { join } from "node:path";
import { freePort } from "./api.ts";
import { missing, pathOf } from "./programs/find.ts";
import { eventually, run } from "./project.ts";

/** It has each character that means something in a URL. */
export const PASSWORD = "p@ss/w#rd?:1%";

export const NO_POSTGRES = missing("postgres", "openssl");
export const NO_MARIADB = missing("mariadb", "openssl");

async function must(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code) throw new Error(`${command}: ${stderr}${stdout}`);
  return stdout.trim();
}

/** A folder with a certificate for 127.0.0.1. Neither server will run as root, so it is then this user's. */
async function homeOf(user) {
  const dir = Deno.makeTempDirSync({ prefix: "cmx-db-" });
  const openssl = (line) => must(pathOf("openssl"), line.split(" "), { cwd: dir });
  const fresh = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
  await openssl(`${fresh} -subj /CN=authority -keyout ca.key -out ca.pem`);
  await openssl(
    `${fresh} -subj /CN=server -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE -keyout server.key -out server.pem`,
  );
  if (Deno.uid() !== 0) return { cwd: dir };
  await must("chown", ["-R", user, dir]);
  return {
    cwd: dir,
    uid: Number(await must("id", ["-u", user])),
    gid: Number(await must("id", ["-g", user])),
  };
}

async function serverOf({ home, port, command, args, stopSignal, sql, scheme, admin }) {
  let child;
  const server = {
    port,
    dir: home.cwd,
    ca: join(home.cwd, "ca.pem"),
    /** Through the server's own client, as its administrator. */
    sql,
    url: (user = "app", query = "") =>
      `${scheme}://${user}:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/shop${query}`,
    admin,
    async start() {
      child = new Deno.Command(command, { args, ...home, stdout: "null", stderr: "null" }).spawn();
      await eventually(() => sql("SELECT 1", "").then(() => true, () => false), `${command} is up`, 90_000);
    },
    async stop() {
      await Promise.try(() => child.kill(stopSignal)).catch(() => {});
      await child.status;
    },
    async [Symbol.asyncDispose]() {
      await server.stop();
      Deno.removeSync(home.cwd, { recursive: true });
    },
  };
  await server.start();
  return server;
}

/** The account `app` owns the database `shop`. `boss` is a superuser. */
export async function startPostgres() {
  const [home, port] = [await homeOf("postgres"), freePort()];
  const dir = home.cwd;
  const flags = [
    "-D",
    "data",
    "-U",
    "postgres",
    "-E",
    "UTF8",
    "--no-locale",
    "--no-sync",
    "--auth-local=trust",
    "--auth-host=scram-sha-256",
  ];
  await must(pathOf("postgres", "initdb"), flags, home);
  const settings = {
    port,
    listen_addresses: "127.0.0.1",
    unix_socket_directories: dir,
    fsync: "off",
    ssl: "on",
    ssl_cert_file: join(dir, "server.pem"),
    ssl_key_file: join(dir, "server.key"),
    // Unusual on purpose.
    timezone: "Asia/Kathmandu",
    datestyle: "German",
    bytea_output: "escape",
  };
  const server = await serverOf({
    home,
    port,
    scheme: "postgres",
    command: pathOf("postgres"),
    args: ["-D", "data", ...Object.entries(settings).map(([name, value]) => `--${name}=${value}`)],
    stopSignal: "SIGINT",
    sql: (stdin, database = "shop") =>
      must(pathOf("postgres", "psql"), [
        "-h",
        dir,
        "-p",
        String(port),
        "-U",
        "postgres",
        "-qAtX",
        "-v",
        "ON_ERROR_STOP=1",
        database || "postgres",
      ], { stdin }),
  });
  await server.sql(
    `CREATE USER app PASSWORD '${PASSWORD}'; CREATE USER boss SUPERUSER PASSWORD '${PASSWORD}'; CREATE DATABASE shop OWNER app`,
    "",
  );
  return server;
}

/** The account `app` may do anything in `shop` and `sales`. `boss` is a superuser. */
export async function startMariaDb() {
  const [home, port] = [await homeOf("mysql"), freePort()];
  const dir = home.cwd;
  const common = [
    "--no-defaults",
    `--datadir=${dir}/data`,
    "--innodb-log-file-size=8M",
    "--innodb-flush-log-at-trx-commit=0",
  ];
  await must(
    pathOf("mariadb", "mariadb-install-db"),
    [...common, "--auth-root-authentication-method=normal", "--skip-test-db"],
    home,
  );
  const server = await serverOf({
    home,
    port,
    scheme: "mysql",
    command: pathOf("mariadb", "mariadbd"),
    args: [
      ...common,
      `--port=${port}`,
      "--bind-address=127.0.0.1",
      `--socket=${dir}/socket`,
      `--ssl-cert=${dir}/server.pem`,
      `--ssl-key=${dir}/server.key`,
      "--skip-name-resolve",
      // Unusual on purpose.
      "--default-time-zone=+05:45",
      "--sql-mode=NO_BACKSLASH_ESCAPES",
    ],
    stopSignal: "SIGTERM",
    sql: (stdin, database = "shop") =>
      must(pathOf("mariadb", "mariadb"), [
        "--no-defaults",
        `--socket=${dir}/socket`,
        "-uroot",
        "-Nr",
        "--default-character-set=utf8mb4",
        ...database ? [database] : [],
      ], { stdin }),
  });
  await server.sql(
    `CREATE DATABASE shop CHARACTER SET utf8mb4; CREATE USER app IDENTIFIED BY '${PASSWORD}', boss IDENTIFIED BY '${PASSWORD}';
    GRANT ALL ON shop.* TO app; GRANT ALL ON sales.* TO app; GRANT ALL ON *.* TO boss`,
    "",
  );
  return server;
}
