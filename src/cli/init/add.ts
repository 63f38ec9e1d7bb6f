/** Implements `add`, which works out what a source is, checks that it loads, and puts it in the config. */
import { basename, dirname, extname, join, relative, resolve } from "node:path";
import { parseArgsStringToArgv } from "../../../deps/string_argv.ts";
import { messageOf } from "../../../lib/errors.ts";
import { realPathOf, statOf, writeAtomic } from "../../../lib/files/disk.ts";
import { decodeText, encodeLike } from "../../../lib/files/text_file.ts";
import { readBody } from "../../../lib/net/body.ts";
import { redactAlways } from "../../../lib/log/redact.ts";
import { loggedFetch, networkFailure } from "../../../lib/net/fetch.ts";
import { camelCase, isIdentifier } from "../../../lib/words.ts";
import { loadProject } from "../../config/load.ts";
import type { Project } from "../../config/types.ts";
import type { AdapterDefinitions } from "../../definition.ts";
import type { Finding, Given, Probed } from "../../detection.ts";
import type { Platform } from "../../runtime.ts";
import { type Invocation, UsageError } from "../arguments.ts";
import { print } from "../terminal.ts";
import { withEntry } from "./config_edit.ts";
import { configText, entryLines } from "./config_text.ts";
import { detectorsOf, freeName, variableIn } from "./detect.ts";
import { DotEnv } from "./dot_env.ts";
import { editJson } from "./formats.ts";
import { configPath, saveVariables } from "./mod.ts";
import { commandLine } from "./own_command.ts";
import { agree, askBaseUrl, canAsk, Cancelled } from "./prompts.ts";
import { type TrialResult, tryOut } from "./trial.ts";

const PROBE_MS = 10_000;
const MAX_PROBE_BYTES = 128 * 2 ** 20;

async function send(url: URL, body: unknown): Promise<Probed> {
  const headers = {
    accept: "application/json, text/event-stream, */*;q=0.5",
    ...body ? { "content-type": "application/json" } : {},
  };
  const signal = AbortSignal.timeout(PROBE_MS);
  try {
    const response = await loggedFetch(url, {
      method: body ? "POST" : "GET",
      body: JSON.stringify(body),
      headers,
      signal,
    });
    let bytes: Uint8Array | undefined;
    // An event stream never ends, so its body is not read.
    if (/event-stream/.test(response.headers.get("content-type") ?? "")) await response.body?.cancel();
    else bytes = await readBody(response, MAX_PROBE_BYTES);
    return {
      status: response.status,
      headers: response.headers,
      text: bytes ? decodeText(bytes, "the reply") : "",
    };
  } catch (error) {
    return { status: 0, headers: new Headers(), text: networkFailure(error).reason };
  }
}

/** No config says yet which parts of a URL are secret, so this gives every part that could be a key. */
function possibleKeysIn(url: URL): string[] {
  const steps = url.pathname.split("/").filter((step) => !/^[a-z_.-]{1,24}\d?(\.[a-z]+)?$/.test(step));
  return [...steps, ...url.searchParams.values()];
}

function givenAs({ operands, flags }: Invocation, dotEnv: DotEnv): Given {
  const { dir } = dotEnv;
  const text = operands.join(" ");
  const path = resolve(text);
  const info = statOf(path);
  const source = relative(dir, path).replaceAll("\\", "/").replace(/^(?!\.\.(\/|$)|[A-Z]:)/, "./");
  const answers = new Map<string, Promise<Probed>>();
  return {
    text,
    dir,
    name: flags.name,
    words: operands.length > 1 ? operands : parseArgsStringToArgv(text),
    file: info && { path, source, isFolder: info.isDirectory },
    url: /^https?:\/\/\S+$/i.test(text) && URL.parse(text) || undefined,
    values: dotEnv,
    variable: (name) => variableIn(dir, name),
    probe: (url, body) => answers.getOrInsertComputed(JSON.stringify([url, body]), () => send(url, body)),
  };
}

async function whyUnknown({ url, file, words, probe }: Given): Promise<string> {
  if (file) {
    return `Cannot tell what ${file.source} is. Give an OpenAPI or GraphQL schema, a SQLite file, Markdown, a Python module, an Express app or a git repository. For an MCP server, give the command that starts it, in quotes`;
  }
  if (!url) {
    const program = words[0].replace(/\/\/.*/, "//…");
    return `Cannot find a file, a folder or a program named ${JSON.stringify(program)}`;
  }
  const { status } = await probe(url);
  const remedy = [401, 403].includes(status)
    ? `It wants credentials (HTTP ${status}): download its spec and add that file`
    : "Give the address of its spec, or a file";
  return `Found no OpenAPI spec, GraphQL API or MCP server at ${url.origin}, nor at the usual paths. ${remedy}`;
}

async function recognise(given: Given, adapters: AdapterDefinitions): Promise<Finding> {
  const { url, probe } = given;
  const answer = url && await probe(url);
  if (answer?.status === 0) {
    throw new Error(`Cannot reach ${url!.origin}: ${answer.text}; check that the server is running`);
  }
  const detectors = await detectorsOf(adapters);
  const attempts = [
    ...detectors.map((detector) => () => detector.recognise?.(given)),
    ...detectors.map((detector) => () => url && detector.findUnder?.({ ...given, url })),
  ];
  for (const attempt of attempts) {
    const finding = await attempt();
    if (finding) return finding;
  }
  throw new Error(await whyUnknown(given));
}

/**
 * Sets the domain's `baseUrl` if the address that the person gave overrules the one in the spec, and tells whether
 * it did. The spec's base path stays, unless the person gave one.
 */
function followAddress({ domain, runsAt }: Finding, inSpec: string | undefined): boolean {
  if (!runsAt) return false;
  const stated = URL.parse(inSpec ?? "");
  if (stated?.origin === runsAt.origin && (runsAt.pathname === "/" || stated.pathname !== "/")) {
    return false;
  }
  const isElsewhere = stated?.origin !== runsAt.origin;
  if (!isElsewhere && !String(domain.source).startsWith(runsAt.href.replace(/\/?$/, "/"))) return false;
  const basePath = runsAt.pathname === "/" ? stated?.pathname ?? "" : runsAt.pathname;
  domain.baseUrl = (runsAt.origin + basePath).replace(/\/$/, "");
  return true;
}

/** The edit is loaded from a copy first, so that a config is never left broken. */
async function editConfig(project: Project, finding: Finding, adapters: AdapterDefinitions): Promise<void> {
  const path = realPathOf(project.file!);
  const bytes = Deno.readFileSync(path);
  const text = decodeText(bytes, path);
  const lines = entryLines(finding, adapters[finding.domain.adapter]);
  const edited = /\.jsonc?$/i.test(path)
    ? editJson(text, ["domains", -1], finding.domain)
    : withEntry(text, lines);
  const copy = join(project.dir, `.cmx-${crypto.randomUUID()}${extname(project.file!)}`);
  try {
    if (edited === undefined) throw new Error('its "domains" is not a plain list');
    Deno.writeTextFileSync(copy, edited, { createNew: true, mode: 0o600 });
    const { domains } = await loadProject(copy, adapters).finally(() => Deno.removeSync(copy));
    if (domains.length !== project.domains.length + 1) throw new Error("the new entry would not take effect");
    await writeAtomic(path, encodeLike(bytes, edited));
  } catch (error) {
    const advice = `Add this to its domains yourself:\n${lines.join("\n")}`;
    throw new Error(`Cannot edit ${basename(path)}: ${messageOf(error)}. ${advice}`, { cause: error });
  }
}

function checkName(name: string | undefined, taken: string[]): void {
  if (name === undefined) return;
  if (!isIdentifier(name)) throw new UsageError(`--name must be an identifier, such as "${camelCase(name)}"`);
  if (taken.includes(name)) {
    throw new Error(`The config has a domain named "${name}" already; choose another --name`);
  }
}

function nextStep(
  { needsAuth, domain }: Finding,
  project: Project | undefined,
): { advice: string; command: string[] } {
  if (needsAuth === "login") return { advice: "Sign in", command: ["login", domain.name] };
  if (project) return { advice: "Check it, then restart your MCP client", command: ["test"] };
  return { advice: "Register it with your MCP client", command: ["init"] };
}

export async function add(invocation: Invocation, platform: Platform): Promise<number> {
  const { operands, flags } = invocation;
  const { adapters } = platform;
  if (!operands[0]?.trim()) throw new UsageError("Give the file, folder, URL or command to add");
  const path = configPath(flags.config);
  const project = statOf(path) ? await loadProject(path, adapters) : undefined;
  const taken = project?.domains.map(({ name }) => name) ?? [];
  checkName(flags.name, taken);
  const dotEnv = new DotEnv(dirname(path));
  const given = givenAs(invocation, dotEnv);
  if (given.url) redactAlways(possibleKeysIn(given.url));
  const finding = await recognise(given, adapters);
  const { domain, label, needsAuth } = finding;
  const duplicate = project?.domains.find(({ source }) =>
    JSON.stringify(source) === JSON.stringify(domain.source)
  );
  if (duplicate && !flags.name) {
    print(`That is sdk.${duplicate.name} already. To add it again, give a --name.`);
    return 0;
  }
  domain.name = flags.name ?? freeName(domain.name, taken);
  print(`${label}: the ${domain.adapter} adapter.`);
  if (finding.needsUrl && canAsk(flags)) await askBaseUrl(finding);

  async function tryDomain(): Promise<TrialResult> {
    const results = await tryOut([domain], { dotEnv, platform, within: project });
    return results[0];
  }
  let result = await tryDomain();
  const addressChanged = followAddress(finding, result.baseUrl);
  if (addressChanged) result = await tryDomain();
  if (!result.loads && !needsAuth) throw new Error(`${result.lines.join("\n")}\nNothing was written.`);
  print(
    result.loads
      ? result.lines.join("\n")
      : `It needs ${needsAuth === "login" ? "a sign-in" : "a token"} before it can load.`,
  );
  if (canAsk(flags) && !await agree(`Add it to ${basename(path)} as sdk.${domain.name}?`)) {
    throw new Cancelled();
  }

  const variableLines = await saveVariables(dotEnv, JSON.stringify(domain));
  if (project) {
    await editConfig(project, finding, adapters);
  } else {
    const text = configText(path, [finding], { added: [finding], adapters });
    Deno.writeTextFileSync(path, text, { createNew: true });
  }
  const where = flags.config ? ["--config", path] : [];
  const { advice, command } = nextStep(finding, project);
  print([`Added sdk.${domain.name} to ${basename(path)}.`, ...variableLines].join("\n"));
  print(`\n${advice}:\n  ${commandLine(...command, ...where)}`);
  return 0;
}
