/** The real server, with the 1.x SDK's client talking to it. */
import { Client } from "npm:@modelcontextprotocol/sdk@1.32.3/client/index.js";
import { StdioClientTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/client/stdio.js";
import { StreamableHTTPClientTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/client/streamableHttp.js";
import { ElicitRequestSchema } from "npm:@modelcontextprotocol/sdk@1.32.3/types.js";
import { equal, ok } from "./assert.ts";
import { eventually } from "./checks.ts";
import { CLI, projectWith } from "./project.ts";

const PATIENT = { timeout: 180_000 };

/** The text under `--- <title> ---` in a reply. */
export function section(text, title) {
  return new RegExp(`^--- ${title} ---\\n([^]*?)\\n(?=--- \\w+ ---\\n|\\n\\(\\d+ms, )`, "m").exec(text)?.[1];
}

export const errorCode = (text) => /^[A-Z_]+/.exec(section(text, "Error") ?? "")?.[0];

export function resultOf(text) {
  const result = section(text, "Result");
  try {
    return JSON.parse(result);
  } catch {
    return result;
  }
}

function toolsOf(client) {
  async function call(name, args, options) {
    const request = { name, arguments: args };
    const { content, isError = false } = await client.callTool(request, undefined, {
      ...PATIENT,
      ...options,
    });
    return { text: content[0].text, isError, content };
  }
  const execute = (code, options) => call("cmx_execute", { code }, options);
  async function value(code) {
    const { text, isError } = await execute(code);
    ok(!isError, `${code}\n${text}`);
    return resultOf(text);
  }
  return {
    client,
    call,
    execute,
    /** The value of a script that must succeed. */
    value,
    search: async (query, rest) => (await call("cmx_search", { query, ...rest })).text,
    /** The Error section of a script that must fail with one of these codes. */
    async fails(code, ...expected) {
      const { text, isError } = await execute(code);
      const complaint = `${code.slice(0, 300)}\nshould give ${expected.join(" or ")}:\n${text.slice(0, 600)}`;
      ok(expected.includes(errorCode(text)), complaint);
      equal(isError, true);
      return section(text, "Error");
    },
    /** The fields of the error that a call throws, as its script sees them. */
    thrown: (call) =>
      value(`try { await ${call}; } catch (error) {
        const { code, message, retryable, status, body } = error;
        return { isError: error instanceof Error, code, message, retryable, status, body };
      }
      throw new Error("The call did not fail");`),
  };
}

/** A server on stdio. `onElicit` plays the person. */
export async function connect(project, options = {}) {
  const { env, onElicit, command = Deno.execPath(), args = [...CLI, "start"], cwd = project.dir } = options;
  const transport = new StdioClientTransport({
    command,
    args,
    cwd,
    env: { ...Deno.env.toObject(), ...project.env, ...env },
    stderr: "pipe",
  });
  let stderr = "";
  transport.stderr.on("data", (chunk) => stderr += chunk);
  const capabilities = onElicit ? { elicitation: {} } : {};
  const client = new Client({ name: "released", version: "1" }, { capabilities });
  if (onElicit) client.setRequestHandler(ElicitRequestSchema, ({ params }) => onElicit(params));
  await client.connect(transport, PATIENT).catch((error) => {
    throw new Error(`${error.message}\n${stderr}`);
  });
  return {
    ...toolsOf(client),
    project,
    pid: transport.pid,
    stderr: () => stderr,
    [Symbol.asyncDispose]: () => client.close(),
  };
}

/** A server on stdio with a project of its own, both gone at the end. */
export async function serve(config, files, options) {
  const project = projectWith(config, files);
  const server = await connect(project, options);
  return {
    ...server,
    async [Symbol.asyncDispose]() {
      await server.client.close();
      project[Symbol.dispose]();
    },
  };
}

/** `start --http`, once it has printed its address or has ended. */
export async function listen(project, args, env = {}) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [...CLI, "start", "--http", ...args],
    cwd: project.dir,
    env: { ...project.env, ...env },
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  let [stderr, ended] = ["", false];
  const log = new WritableStream({ write: (text) => void (stderr += text) });
  const logged = child.stderr.pipeThrough(new TextDecoderStream()).pipeTo(log);
  const status = Promise.all([child.status, logged]).then(([{ code }]) => {
    ended = true;
    return code;
  });
  const address = () => /http:\/\/\S+\/mcp/.exec(stderr)?.[0];
  await eventually("the server listens or ends", () => ended || address());
  return {
    url: address(),
    status,
    stderr: () => stderr,
    signal: (name) => child.kill(name),
    async [Symbol.asyncDispose]() {
      if (!ended) child.kill("SIGKILL");
      await status;
    },
  };
}

export async function connectHttp(url, headers = {}) {
  const client = new Client({ name: "released", version: "1" });
  await client.connect(
    new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }),
    PATIENT,
  );
  return { ...toolsOf(client), [Symbol.asyncDispose]: () => client.close() };
}
