/** The project's `.mcp.json`: edited in place, so that its other entries, comments and layout stay. */
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { applyEdits, modify } from "../../../deps/jsonc_parser.ts";
import { statOf, writeAtomic } from "../../../lib/files/disk.ts";
import { parseJsonFile } from "../../../lib/files/jsonc.ts";
import { decodeText, encodeLike } from "../../../lib/files/text_file.ts";
import { isObject, type JsonObject } from "../../../lib/json.ts";

const NAME = "codemode-x";

/** The words that start this same installation, from any folder. */
export function ownCommand(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const launcher = Deno.env.get("CMX_LAUNCHER");
  if (launcher) return JSON.parse(launcher);
  const [main, config] = ["main.ts", "deno.json"].map((file) => new URL(`../../../${file}`, import.meta.url));
  // Left to itself, Deno would take its settings from whichever project the client starts it in.
  const entry = main.protocol === "file:"
    ? ["--config", fileURLToPath(config), fileURLToPath(main)]
    : ["--no-config", main.href];
  return [Deno.execPath(), "run", "-A", "--quiet", ...entry];
}

export class Registration {
  private constructor(
    readonly path: string,
    readonly bytes: Uint8Array,
    readonly text: string,
    readonly servers: JsonObject,
  ) {}

  /** Throws if the file is there but cannot be merged into. */
  static async read(dir: string): Promise<Registration> {
    const path = join(dir, ".mcp.json");
    const bytes = statOf(path) ? Deno.readFileSync(path) : new Uint8Array();
    const content = decodeText(bytes, path);
    const text = content.trim() ? content : "{}\n";
    const parsed = await parseJsonFile(text, path);
    const servers = isObject(parsed) ? parsed.mcpServers ?? {} : undefined;
    if (!isObject(servers)) {
      throw new Error(`Cannot add to ${path}: it should be an object with an object "mcpServers"`);
    }
    return new Registration(statOf(path) ? Deno.realPathSync(path) : path, bytes, text, servers);
  }

  /** False if there is an entry already, which is left as it is. */
  async add(configPath: string): Promise<boolean> {
    if (Object.hasOwn(this.servers, NAME)) return false;
    const [command, ...args] = [...ownCommand(), "start", "--config", configPath];
    const indent = /^[ \t]+/m.exec(this.text)?.[0] ?? "  ";
    const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length };
    const edits = modify(this.text, ["mcpServers", NAME], { command, args }, { formattingOptions });
    await writeAtomic(this.path, encodeLike(this.bytes, applyEdits(this.text, edits)));
    return true;
  }
}
