/** Implements `init`, which finds a project's sources, writes its config, and registers it with MCP clients. */
import { basename, dirname, join, resolve } from "node:path";
import { messageOf } from "../../../lib/errors.ts";
import { isWithin, statOf } from "../../../lib/files/disk.ts";
import { configIn } from "../../config/load.ts";
import type { ClientServer, Finding } from "../../detection.ts";
import type { Platform } from "../../runtime.ts";
import { type Flags, UsageError } from "../arguments.ts";
import { paint, print } from "../terminal.ts";
import { Client, projectPlaces, userPlaces } from "./clients.ts";
import { configText } from "./config_text.ts";
import { detect, Files } from "./detect.ts";
import { DotEnv, ignoreInGit } from "./dot_env.ts";
import { commandLine } from "./own_command.ts";
import { askBaseUrl, canAsk, Cancelled, choose } from "./prompts.ts";
import { tryOut } from "./trial.ts";

interface Setup {
  path: string;
  dir: string;
  interactive: boolean;
  /** The client that reads `.mcp.json` comes first. */
  clients: Client[];
  leftOut: string[];
}

export function configPath(given: string | undefined): string {
  const target = resolve(given ?? ".");
  if (statOf(target)?.isDirectory) return configIn(target) ?? join(target, "codemode-x.config.js");
  if (!/\.(ts|m?js|json)$/.test(target) || !statOf(dirname(target))) {
    throw new UsageError("--config takes a folder that exists, or a .js, .mjs, .ts or .json file in one");
  }
  return target;
}

/** Writes the variables that this config text names, and returns what to say of them. */
export async function saveVariables(dotEnv: DotEnv, text: string): Promise<string[]> {
  const variables = dotEnv.usedIn(text);
  if (!variables.length) return [];
  const list = (some: typeof variables): string[] => some.map(({ name, about }) => `    ${name}: ${about}`);
  const { obstacle } = dotEnv;
  if (obstacle) {
    return [
      `${obstacle}, so nothing private was written there. Set these in the environment:`,
      ...list(variables),
    ];
  }
  await dotEnv.save(variables);
  const { kept = [], wanted = [] } = Object.groupBy(variables, ({ value }) => value ? "kept" : "wanted");
  return [
    ...kept.length ? ["Private values went to .env, which git ignores:", ...list(kept)] : [],
    ...wanted.length ? ["Fill these in, in .env:", ...list(wanted)] : [],
  ];
}

async function readClients(dir: string, interactive: boolean): Promise<Pick<Setup, "clients" | "leftOut">> {
  const [own, ...others] = [...projectPlaces(dir), ...interactive ? userPlaces() : []];
  const first = await Client.read(own, dir).catch((error) => {
    throw new Error(`${messageOf(error)}. Fix that and run init again; nothing was written.`, {
      cause: error,
    });
  });
  const clients = [first];
  const leftOut: string[] = [];
  for (const place of others) {
    try {
      clients.push(await Client.read(place, dir));
    } catch (error) {
      leftOut.push(`${place.label}: ${messageOf(error).split("\n")[0]}`);
    }
  }
  return { clients, leftOut };
}

async function chooseFindings(findings: Finding[]): Promise<Finding[]> {
  const options = findings.map((value) => ({
    value,
    label: value.label,
    hint: value.caution,
    chosen: !value.caution,
  }));
  const chosen = await choose("Which sources should the model reach? All start read-only.", options);
  for (const finding of chosen) {
    if (finding.needsUrl) await askBaseUrl(finding);
  }
  return chosen;
}

/** Writes the config. It resolves to those of the clients' servers that are now bridged and that load. */
async function writeConfig(
  { path, dir, interactive, clients, leftOut }: Setup,
  platform: Platform,
): Promise<ClientServer[]> {
  const { adapters } = platform;
  const dotEnv = new DotEnv(dir);
  const files = new Files(dir, clients.flatMap(({ servers }) => servers), dotEnv);
  const found = await detect(files, adapters);
  const added = interactive ? await chooseFindings(found) : found.filter(({ caution }) => !caution);
  // A server from the user's own config is left out of the project's config, unless it was chosen.
  const own = clients.filter(({ place }) => isWithin(dir, place.path) && place.label.startsWith(".")).flatMap(
    ({ servers }) => servers,
  );
  const findings = found.filter((each) =>
    added.includes(each) || (each.bridges?.some((server) => own.includes(server)) ?? true)
  );
  const text = configText(path, findings, { added, adapters });
  const variableLines = await saveVariables(dotEnv, text);
  Deno.writeTextFileSync(path, text, { createNew: true });

  for (const { domain, label } of added) print(`${paint("green", "+")} sdk.${domain.name}: ${label}`);
  const hint = findings.length ? "" : ' No sources were found; "add" takes a file, a URL or a command.';
  print([`Wrote ${basename(path)}.${hint}`, ...variableLines].join("\n"));
  const results = await tryOut(added.map(({ domain }) => domain), { dotEnv, platform });
  for (const { lines } of results) print(lines.join("\n"));
  const remedy = path.endsWith(".json") ? '"add" takes it' : "uncomment it in the config to add it";
  const declined = findings.filter((finding) => !added.includes(finding));
  leftOut.unshift(
    ...declined.map(({ label, caution }) => `${label}: ${caution ?? "not chosen"}; ${remedy}`),
    ...files.leftOut,
  );
  return added.flatMap(({ bridges = [] }, at) => results[at].loads ? bridges : []);
}

async function register({ path, interactive, clients: [first, ...others], leftOut }: Setup): Promise<void> {
  if (first.entry) print('Kept the "codemode-x" entry in .mcp.json as it is.');
  const options = others.filter(({ entry, place }) => !entry && !place.readOnly)
    .map((value) => ({ value, label: value.place.label, hint: value.place.path }));
  async function enrol(client: Client): Promise<void> {
    await client.register(path);
    print(`Added "codemode-x" to ${client.place.label}.`);
  }
  if (!first.entry) await enrol(first);
  if (!interactive) return;
  for (const client of await choose("Register it with these clients too?", options)) {
    await enrol(client).catch((error) => leftOut.push(`${client.place.label}: ${messageOf(error)}`));
  }
}

/** Offers to remove the bridged servers from their clients. Only clients that now have the bridge are offered. */
async function takeOut({ path, dir, clients, leftOut }: Setup, bridged: ClientServer[]): Promise<void> {
  const namesIn = ({ servers }: Client): string[] =>
    servers.filter((server) => bridged.includes(server)).map(({ name }) => name);
  const options = clients.filter((client) =>
    namesIn(client).length && client.serves(path) && !client.place.readOnly
  )
    .map((value) => ({ value, label: `${namesIn(value).join(", ")} from ${value.place.label}` }));
  const chosen = await choose(
    "Take the bridged servers out, so that the model does not see their tools twice? A backup is kept.",
    options,
  );
  for (const client of chosen) {
    try {
      const backup = await client.remove(namesIn(client));
      if (isWithin(dir, backup)) await ignoreInGit(dir, backup);
      print(`Took ${namesIn(client).join(", ")} out of ${client.place.label}; the old file is ${backup}.`);
    } catch (error) {
      leftOut.push(`${client.place.label} was not changed: ${messageOf(error)}`);
    }
  }
  for (const client of clients.filter(({ place }) => place.readOnly)) {
    for (const name of namesIn(client)) {
      print(`To take ${name} out of Claude Code: claude mcp remove ${JSON.stringify(name)}`);
    }
  }
}

export async function init(flags: Flags, platform: Platform): Promise<number> {
  const path = configPath(flags.config);
  const dir = dirname(path);
  const interactive = canAsk(flags);
  const setup = { path, dir, interactive, ...await readClients(dir, interactive) };
  let bridged: ClientServer[] = [];
  if (statOf(path)) print(`Kept ${basename(path)} as it is.`);
  else bridged = await writeConfig(setup, platform);
  try {
    await register(setup);
    if (interactive) await takeOut(setup, bridged);
  } catch (error) {
    // The config has been written by now, so cancelling only skips the offers.
    if (!(error instanceof Cancelled)) throw error;
  }
  if (setup.leftOut.length) print(["\nLeft out:", ...setup.leftOut.map((line) => `  - ${line}`)].join("\n"));
  print(`\nCheck it, then restart your MCP client:\n  ${commandLine("test", ...flags.config ? [path] : [])}`);
  return 0;
}
