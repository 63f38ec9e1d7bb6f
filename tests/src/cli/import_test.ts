// A client's entry, made into a domain: its server gets what it got before, and the config holds no secret.
import { parseEnv } from "node:util";
import { Entry } from "../../../adapters/mcp_bridge/entry.ts";
import { readText } from "../../../lib/files/text_file.ts";
import { mapLeaves } from "../../../lib/json.ts";
import { DotEnv } from "../../../src/cli/init/dot_env.ts";
import { deepEqual, equal, ok } from "../../support/assert.ts";
import { fc } from "../../support/packages/fast_check.ts";
import { cli, folder, run } from "../../support/project.ts";

const MARKS = ["hunter", "Zq7", "correct-horse", "1234567"];
const odd = fc.string({ unit: fc.constantFrom(..."'\"`\\n#$ {}=\n\r\té😀:@/?"), maxLength: 6 });
const secret = fc.oneof(
  fc.constantFrom(...MARKS),
  fc.tuple(odd, fc.constantFrom(...MARKS), odd).map((parts) => parts.join("")),
);
const key = secret.map((text) => `K9${encodeURIComponent(text)}`);
const url = fc.oneof(
  fc.constantFrom(
    "http://localhost:18761/mcp",
    "${CMX_UNSET:-http://127.0.0.1:18761}/mcp",
    "https://${CMX_HOST}/v1/sse",
  ),
  key.chain((text) =>
    fc.constantFrom(
      `https://a.test/${text}/mcp`,
      `https://a.test/mcp?k=${text}`,
      `https://me:${text}@a.test`,
      `\${CMX_UNSET:-https://a.test/${text}}`,
    )
  ),
);
const value = fc.oneof(
  secret,
  url,
  secret.map((text) => `Bearer ${text}`),
  secret.map((text) => `\${CMX_HOST}/A${text}`),
  fc.constant(""),
);
const words = fc.oneof(
  value.map((text) => [text]),
  fc.tuple(fc.constantFrom("--header", "--token", "-p", "-y", "--password"), value),
  value.map((text) => [`--key=${text}`]),
);
const map = (...names) => fc.dictionary(fc.constantFrom(...names), value, { noNullPrototype: true });
const entry = fc.oneof(
  fc.record({
    command: fc.constantFrom("npx", "uvx"),
    args: fc.array(words, { maxLength: 3 }).map((rest) => ["-y", "@acme/server@1.2.0", ...rest.flat()]),
    env: map("DATABASE_URL", "b_C", "B_C"),
  }, { noNullPrototype: true }),
  fc.record({ url, headers: map("Authorization", "X-Team", "x_team") }, { noNullPrototype: true }),
);

/** As Claude Code fills in a value. */
const asClient = (text) =>
  text.replace(
    /\$\{([A-Za-z_]\w*)(?::-([^{}]*))?\}/g,
    (whole, name, fallback) => name === "CMX_HOST" ? "b.test" : fallback ?? whole,
  );

Deno.test("generated entries reach their servers unchanged, with no secret in the config", async () => {
  using project = folder();
  const configs = [];
  const expected = [];
  const dotEnv = new DotEnv(project.dir);
  const samples = await fc.sample(
    fc.tuple(fc.constantFrom("a", "a-b", "aB", "日本"), entry, fc.constantFrom("shell", "none")),
    { seed: 1, numRuns: 600 },
  );
  for (const [name, given, syntax] of samples) {
    const { source, options } =
      new Entry({ name, entry: given, from: "a test", syntax }, project.dir, dotEnv).domain;
    configs.push(
      given.url
        ? { url: source, headers: options?.headers ?? {} }
        : { command: source.command, args: source.args, env: source.env ?? {} },
    );
    expected.push(syntax === "shell" ? mapLeaves(given, asClient) : given);
  }
  const text = JSON.stringify(configs);
  deepEqual(MARKS.filter((mark) => text.includes(mark)), []);
  ok(
    text.includes('"-y","@acme/server@1.2.0"') && text.includes('"${CMX_UNSET:-http://127.0.0.1:18761}/mcp"'),
  );
  await dotEnv.save(dotEnv.usedIn(text));

  // In a process of its own, because the variables are read from the environment.
  const lib = (file) => JSON.stringify(import.meta.resolve(`../../../lib/${file}`));
  project.write(
    "expand.js",
    `import { expandVariables } from ${lib("environment.ts")}; import { mapLeaves } from ${lib("json.ts")};
    console.log(JSON.stringify(mapLeaves(${text}, (value) => expandVariables(value))));`,
  );
  const env = { ...parseEnv(readText(dotEnv.path)), CMX_HOST: "b.test" };
  const { stdout, stderr } = await run(Deno.execPath(), [
    "run",
    "-A",
    "--no-config",
    project.path("expand.js"),
  ], { env });
  equal(stderr, "");
  JSON.parse(stdout).forEach((got, at) => deepEqual(got, expected[at]));
});

Deno.test("through init, a real program and a real server get just what their clients gave them", async () => {
  const requests = [];
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, ({ url, headers }) => {
    requests.push([url, headers.get("authorization"), headers.get("x-team")]);
    return new Response(null, { status: 500 });
  });
  const url = `http://127.0.0.1:${server.addr.port}/s/Zq7Zq7/mcp`;
  const program = (file, ...args) => ({
    command: Deno.execPath(),
    args: ["run", "-A", "record.js", file, ...args],
  });
  const args = ["--header", "Authorization: Bearer hunter2", "X:${OWN}", `it's "\`odd\`"`];
  using project = folder({
    "record.js":
      `Deno.writeTextFileSync(Deno.args[0], JSON.stringify([Deno.args.slice(1), Deno.env.get("DATABASE_URL")]))`,
    ".mcp.json": {
      mcpServers: {
        a: { ...program("a.json", ...args), env: { DATABASE_URL: "postgres://a:hunter@x/a", OWN: "1" } },
        remote: { url, headers: { Authorization: "Bearer hunter3", "X-Team": "hunter4" } },
      },
    },
    ".cursor/mcp.json": {
      mcpServers: {
        a: {
          ...program("b.json", "${workspaceFolder}/x", "${env:CMX_X}"),
          env: { DATABASE_URL: "postgres://b:hunter@x/b" },
        },
      },
    },
  });
  await cli(["init", "--yes"], { cwd: project.dir });
  const config = project.read("codemode-x.config.js");
  ok(!/hunter|Zq7/.test(config), config);
  project.write("codemode-x.config.js", config.replace(/^ {4}\/\/ (?=[{ }])/gm, ""));
  const { stdout } = await cli(["test"], { cwd: project.dir, env: { CMX_X: "x" } });
  ok(!/hunter/.test(stdout), stdout);
  deepEqual(JSON.parse(project.read("a.json")), [args, "postgres://a:hunter@x/a"]);
  deepEqual(JSON.parse(project.read("b.json")), [[`${project.dir}/x`, "x"], "postgres://b:hunter@x/b"]);
  deepEqual(requests[0], [url, "Bearer hunter3", "hunter4"]);
});
