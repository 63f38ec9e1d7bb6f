import { Buffer } from "node:buffer";
import { equal } from "./assert.ts";
import { missing, pathOf } from "./programs/find.ts";
import { run } from "./project.ts";

export const NO_GIT = missing("git");
const GIT = pathOf("git");

export const GIT_ENV = {
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_CONFIG_NOSYSTEM: "1",
  ...Object.fromEntries(
    ["AUTHOR", "COMMITTER"].flatMap((
      who,
    ) => [[`GIT_${who}_NAME`, "Tester"], [`GIT_${who}_EMAIL`, "t@example.com"]]),
  ),
};

/** The real git. It must succeed. */
export async function git(cwd, args, stdin = "") {
  const words = typeof args === "string" ? args.split(" ") : args;
  const { code, stdout, stderr } = await run(GIT, [
    "-c",
    "core.quotePath=false",
    "-c",
    "init.defaultBranch=main",
    ...words,
  ], { cwd, env: GIT_ENV, stdin });
  equal(code, 0, `git ${args}\n${stdout}${stderr}`);
  return stdout.trimEnd();
}

/** Runs shell commands that use the real git. It stops at the first that fails. */
export function tryShell(cwd, script, env) {
  return run("sh", ["-ec", script], { cwd, env: { ...GIT_ENV, ...env } });
}

/** This is `tryShell` for commands that must succeed. It gives their output. */
export async function shell(cwd, script, env) {
  const { code, stdout, stderr } = await tryShell(cwd, script, env);
  equal(code, 0, `${script}\n${stdout}${stderr}`);
  return stdout.trimEnd();
}

/**
 * `git http-backend` on loopback, for the repositories in this folder. It wants this token. Set `redirectTo` to make it
 * redirect to another origin, or `files` to make it serve only those texts, by their paths.
 */
export function gitServer(root, token) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname, search } = new URL(request.url);
    server.seen.push(pathname);
    if (request.headers.get("authorization") !== `Bearer ${token}`) {
      return new Response(null, { status: 401 });
    }
    if (server.redirectTo) return Response.redirect(server.redirectTo + pathname + search, 302);
    if (server.files) {
      return new Response(server.files[pathname], { status: server.files[pathname] ? 200 : 404 });
    }
    const body = await request.bytes();
    const env = {
      ...GIT_ENV,
      GIT_PROJECT_ROOT: root,
      GIT_HTTP_EXPORT_ALL: "1",
      REMOTE_USER: "tester",
      PATH_INFO: pathname,
      QUERY_STRING: search.slice(1),
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers.get("content-type") ?? "",
      CONTENT_LENGTH: String(body.length),
    };
    const child = new Deno.Command(GIT, {
      args: ["http-backend"],
      env,
      stdin: "piped",
      stdout: "piped",
      stderr: "null",
    }).spawn();
    ReadableStream.from([body]).pipeTo(child.stdin).catch(() => {});
    const output = Buffer.from((await child.output()).stdout);
    const end = output.indexOf("\r\n\r\n");
    const headers = new Headers(
      String(output.subarray(0, end)).split("\r\n").map((line) => line.split(/: (.*)/, 2)),
    );
    return new Response(output.subarray(end + 4), {
      headers,
      status: parseInt(headers.get("status") ?? "200"),
    });
  });
  return Object.assign(server, { seen: [], url: `http://127.0.0.1:${server.addr.port}` });
}
