/** Finds the MCP clients that a project and its user have, and reads and edits the servers in their configs. */
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { realPathOf, statOf, writeAtomic } from "../../../lib/files/disk.ts";
import { decodeText, encodeLike } from "../../../lib/files/text_file.ts";
import { arrayOf, isObject, type JsonObject, objectOf } from "../../../lib/json.ts";
import type { ClientServer } from "../../detection.ts";
import { type Format, jsonFormat, TOML_FORMAT } from "./formats.ts";
import { ownCommand } from "./own_command.ts";

const NAME = "codemode-x";

export interface Place {
  label: string;
  path: string;
  format: Format;
  syntax: ClientServer["syntax"];
  /** A read-only file is never edited. Claude Code rewrites its own all the time, and finds us in `.mcp.json`. */
  readOnly?: boolean;
}

function desktopFolder(): string {
  if (Deno.build.os === "windows") return Deno.env.get("APPDATA") ?? join(homedir(), "AppData", "Roaming");
  if (Deno.build.os === "darwin") return join(homedir(), "Library", "Application Support");
  return Deno.env.get("XDG_CONFIG_HOME") || join(homedir(), ".config");
}

/** Lists the project's own client configs. `.mcp.json` comes first. */
export function projectPlaces(dir: string): Place[] {
  const place = (label: string, key: string, syntax: Place["syntax"]): Place => ({
    label,
    syntax,
    path: join(dir, label),
    format: jsonFormat(key),
  });
  return [
    place(".mcp.json", "mcpServers", "shell"),
    place(".cursor/mcp.json", "mcpServers", "editor"),
    place(".vscode/mcp.json", "servers", "editor"),
  ].filter(({ path }) => statOf(dirname(path))?.isDirectory);
}

export function userPlaces(): Place[] {
  const format = jsonFormat("mcpServers");
  const desktop = join(desktopFolder(), "Claude", "claude_desktop_config.json");
  const code = join(Deno.env.get("CLAUDE_CONFIG_DIR") || homedir(), ".claude.json");
  const codex = join(Deno.env.get("CODEX_HOME") || join(homedir(), ".codex"), "config.toml");
  const places: Place[] = [
    { label: "Claude Desktop", path: desktop, format, syntax: "none" },
    { label: "Claude Code", path: code, format, syntax: "shell", readOnly: true },
    { label: "Codex", path: codex, format: TOML_FORMAT, syntax: "none" },
  ];
  return places.filter(({ path, readOnly }) => statOf(readOnly ? path : dirname(path)));
}

function isOurs([name, server]: [string, unknown]): boolean {
  return /codemode-x/.test(name + JSON.stringify(objectOf(server).args ?? ""));
}

export class Client {
  /** These are the client's servers other than codemode-x. */
  readonly servers: ClientServer[];
  /** This is the client's entry for codemode-x, which may be that of another project. */
  entry: JsonObject | undefined;
  /** These are the file's bytes from before our first edit. */
  #original: Uint8Array | undefined;

  private constructor(readonly place: Place, content: JsonObject, dir: string) {
    const { label: from, syntax, format: { key } } = place;
    // Claude Code keeps a project's private servers under its folder's name.
    const all = {
      ...objectOf(content[key] ?? content.mcpServers),
      ...objectOf(objectOf(objectOf(content.projects)[dir])[key]),
    };
    const inputs = arrayOf(content.inputs).map(objectOf);
    this.servers = Object.entries(all).filter((each) => !isOurs(each))
      .map(([name, entry]) => ({ name, entry: objectOf(entry), from, syntax, inputs }));
    this.entry = Object.hasOwn(all, NAME) ? objectOf(all[NAME]) : undefined;
  }

  /** Reads a client's config. It throws if the file is there but an entry cannot be added to it. */
  static async read(place: Place, dir: string): Promise<Client> {
    const { path, format } = place;
    const content = await format.parse(statOf(path) ? decodeText(Deno.readFileSync(path), path) : "", path);
    if (isObject(content) && isObject(content[format.key] ?? {})) return new Client(place, content, dir);
    throw new Error(`Cannot add to ${path}: it should be an object with an object "${format.key}"`);
  }

  serves(configPath: string): boolean {
    return arrayOf(this.entry?.args).includes(configPath);
  }

  async register(configPath: string): Promise<void> {
    const [command, ...args] = [...ownCommand(), "start", "--config", configPath];
    const entry = { command, args };
    await this.#edit([[NAME, entry]]);
    this.entry = entry;
  }

  /** Backs the file up and removes these servers from it. It resolves to the path of the backup. */
  async remove(names: string[]): Promise<string> {
    const { path } = this.place;
    let backup = `${path}.bak`;
    for (let count = 2; statOf(backup); count++) backup = `${path}.${count}.bak`;
    Deno.writeFileSync(backup, this.#original ?? Deno.readFileSync(path), { createNew: true, mode: 0o600 });
    await this.#edit(names.map((name) => [name, undefined]));
    return backup;
  }

  /** The file is read again, since its client may have changed it. */
  async #edit(changes: [name: string, entry: JsonObject | undefined][]): Promise<void> {
    const path = realPathOf(this.place.path);
    const bytes = statOf(path) ? Deno.readFileSync(path) : new Uint8Array();
    this.#original ??= bytes;
    let text = decodeText(bytes, path);
    for (const [name, entry] of changes) text = await this.place.format.withServer(text, name, entry);
    await writeAtomic(path, encodeLike(bytes, text));
  }
}
