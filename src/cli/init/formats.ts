/**
 * Reads the formats of MCP clients' configs, and edits them in place so that other entries, comments and layout
 * stay.
 */
import { applyEdits, modify } from "../../../deps/jsonc_parser.ts";
import { parseJsonFile } from "../../../lib/files/jsonc.ts";
import { isObject, type JsonObject } from "../../../lib/json.ts";

export interface Format {
  /** The servers are listed under this key. */
  key: string;
  parse(text: string, path: string): Promise<unknown>;
  /** Returns the text with this server set, or removed if `entry` is `undefined`. */
  withServer(text: string, name: string, entry: JsonObject | undefined): Promise<string>;
}

/** Sets or removes one value in JSON that may have comments. A last step of -1 appends to a list. */
export function editJson(text: string, path: (string | number)[], value: unknown): string {
  const indent = /^[ \t]+/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length };
  return applyEdits(text, modify(text, path, value, { formattingOptions }));
}

export function jsonFormat(key: string): Format {
  return {
    key,
    parse: (text, path) => parseJsonFile(text.trim() ? text : "{}", path),
    withServer: (text, name, entry) =>
      Promise.resolve(editJson(text.trim() ? text : "{}\n", [key, name], entry)),
  };
}

const loadToml = (): Promise<typeof import("../../../deps/toml.ts")> =>
  import(import.meta.resolve("../../../deps/toml.ts"));

/** Removes this server's tables from the text. A comment that leads into the next table stays. */
function withoutTables(text: string, name: string): string {
  const spellings = [name, `"${name}"`, `'${name}'`].map(RegExp.escape).join("|");
  const isOwn = new RegExp(`^\\s*\\[\\s*mcp_servers\\s*\\.\\s*(${spellings})\\s*[.\\]]`);
  const tables = text.split(/^(?=[ \t]*\[)/m);
  return tables.map((table) => isOwn.test(table) ? /(^[ \t]*#.*\r?\n)*$(?![^])/m.exec(table)![0] : table)
    .join("");
}

export const TOML_FORMAT: Format = {
  key: "mcp_servers",
  parse: async (text) => (await loadToml()).parse(text),
  async withServer(text, name, entry): Promise<string> {
    const { parse, stringify } = await loadToml();
    const table = entry && stringify({ mcp_servers: { [name]: entry } }).replace(/^\[mcp_servers\]\s*/, "");
    const edited = table
      ? `${text.trimEnd()}\n\n${table.trimEnd()}\n`.trimStart()
      : withoutTables(text, name);
    // TOML has other ways to write a table, so the result is checked.
    const meaning = ({ mcp_servers, ...rest }: JsonObject, change: JsonObject): string =>
      JSON.stringify([rest, { ...isObject(mcp_servers) ? mcp_servers : {}, ...change }]);
    if (meaning(parse(edited), {}) === meaning(parse(text), { [name]: entry })) return edited;
    throw new Error(`"${name}" is written in a way that must be edited by hand`);
  },
};
