/** `start --http`, and nginx in front of it. */
import { Child } from "../../lib/process/child.ts";
import { freePort } from "./api.ts";
import { pathOf } from "./programs/find.ts";
import { CLI, eventually, ROOT } from "./project.ts";

export const isUp = (url) =>
  fetch(url).then((response) => response.text().then(() => response.ok), () => false);

export async function listen(project, { env, flags = [], port = freePort() } = {}) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [...CLI, "start", "--http", "--port", String(port), ...flags],
    cwd: project.dir,
    env: { CMX_HTTP_TOKEN: "", CLAUDE_PROJECT_DIR: "", ...env },
    stderr: "null",
  }).spawn();
  const url = `http://127.0.0.1:${port}`;
  await eventually(() => isUp(`${url}/health`), "the server is up");
  return {
    url,
    mcp: `${url}/mcp`,
    port,
    child,
    [Symbol.asyncDispose]: () =>
      Promise.try(() => child.kill("SIGKILL")).catch(() => {}).then(() => child.status),
  };
}

/** The example config, with these two replicas behind it. */
export async function nginxBefore(project, first, second) {
  const ports = { 3101: first.port, 3102: second.port, 3100: freePort() };
  const example = Deno.readTextFileSync(`${ROOT}examples/nginx.conf`);
  project.write("nginx.conf", example.replace(/(?<=127\.0\.0\.1:)310\d/g, (port) => ports[port]));
  const args = [
    "-p",
    project.dir,
    "-e",
    "stderr",
    "-c",
    "nginx.conf",
    "-g",
    "daemon off; master_process off;",
  ];
  const nginx = new Child({ command: pathOf("nginx"), args }, { maxLineBytes: 1e6, onLine() {} });
  const url = `http://127.0.0.1:${ports[3100]}`;
  await eventually(() => isUp(`${url}/health`), "nginx is up");
  return {
    mcp: `${url}/mcp`,
    [Symbol.asyncDispose]() {
      nginx.kill();
      return nginx.exited;
    },
  };
}
