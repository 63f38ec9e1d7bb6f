import { equal, match, ok } from "./assert.ts";
import { Client, ElicitRequestSchema, StdioClientTransport } from "./deps.ts";
import { CLI, projectWith } from "./project.ts";
import { ReusedTransport } from "./reused_process/transport.ts";

export function section(text, title) {
  return new RegExp(`^--- ${title} ---\\n([^]*?)\\n(?=--- \\w+ ---\\n|\\n\\(\\d+ms, )`, "m").exec(text)?.[1];
}

function parsed(result) {
  try {
    return JSON.parse(result);
  } catch {
    return result;
  }
}

/** Helpers over a connected MCP client. */
export function toolsOf(client, language) {
  async function call(name, args, options) {
    const { content, isError = false, structuredContent } = await client.callTool(
      { name, arguments: args },
      undefined,
      options,
    );
    equal(structuredContent, undefined);
    return { text: content[0].text, isError, content };
  }
  const execute = (code, options) => call("cmx_execute", { code, language }, options);
  return {
    client,
    call,
    execute,
    in: (other) => toolsOf(client, other),
    search: async (query, rest) => (await call("cmx_search", { query, ...rest })).text,
    /** The value of a script that must succeed. */
    async value(code) {
      const { text, isError } = await execute(code);
      ok(!isError, `${code}\n${text}`);
      return parsed(section(text, "Result"));
    },
    /** The result and the note of a script that must succeed. The note is "" if there is none. */
    async noted(code) {
      const { text, isError } = await execute(code);
      ok(!isError, `${code}\n${text}`);
      return { value: parsed(section(text, "Result")), note: section(text, "Note") ?? "" };
    },
    /** The error of a script that must fail with this code. */
    async fails(code, errorCode, pattern = /./) {
      const { text, isError } = await execute(code);
      const error = section(text, "Error");
      ok(
        isError && error.startsWith(`${errorCode}: `),
        `${code.slice(0, 300)}\nshould fail with ${errorCode}:\n${text.slice(0, 600)}`,
      );
      match(error, pattern);
      return error;
    },
  };
}

/** This is an option for `connect`. A test needs it to time, count or kill the server's processes. */
export const OWN_PROCESS = { ownProcess: true };

function transportFor(project, { env, ownProcess, command, args }) {
  if (!ownProcess && !command && !args) return new ReusedTransport({ cwd: project.dir, env });
  return new StdioClientTransport({
    cwd: project.dir,
    env: { ...Deno.env.toObject(), CLAUDE_PROJECT_DIR: "", ...env },
    command: command ?? Deno.execPath(),
    args: args ?? [...CLI, "start"],
    stderr: "pipe",
  });
}

/**
 * A real MCP client talking to the real server over stdio. `onElicit` plays the person. The server's process may have
 * served earlier tests, unless `OWN_PROCESS`, `command` or `args` is given.
 */
export async function connect(project, { onElicit, ...options } = {}) {
  const transport = transportFor(project, options);
  const server = { stderr: "", errors: [] };
  transport.stderr.on("data", (chunk) => server.stderr += chunk);
  const client = new Client({ name: "test", version: "1" }, {
    capabilities: onElicit ? { elicitation: {} } : {},
  });
  client.onerror = (error) => server.errors.push(error);
  if (onElicit) client.setRequestHandler(ElicitRequestSchema, ({ params }, extra) => onElicit(params, extra));
  await client.connect(transport).catch((error) =>
    Promise.reject(new Error(`${error.message}\n${server.stderr}`))
  );
  // The SDK's transport forgets its pid when it closes, and a reused server throws if it is asked for one.
  const process = transport instanceof ReusedTransport ? transport : { pid: transport.pid };
  Object.defineProperty(server, "pid", { get: () => process.pid });
  return Object.assign(server, toolsOf(client), {
    project,
    [Symbol.asyncDispose]: () => client.close(),
  });
}

/** A server on a project of its own, both gone at the end. */
export async function serve(config, files, options) {
  const project = projectWith(config, files);
  const server = await connect(project, options);
  return Object.assign(server, {
    async [Symbol.asyncDispose]() {
      await server.client.close();
      project[Symbol.dispose]();
    },
  });
}
