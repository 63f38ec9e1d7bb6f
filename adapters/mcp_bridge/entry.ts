/** A client's entry for a server, as a domain. The server gets just what it got before, and the config gets no secret. */
import { homedir } from "node:os";
import { basename, resolve, sep } from "node:path";
import { parseEnv } from "node:util";
import { readText } from "../../lib/files/text_file.ts";
import { arrayOf, mapValues, objectOf, own, stringOf } from "../../lib/json.ts";
import { isPlainPath, isPlainUrl } from "../../lib/net/urls.ts";
import type { DomainConfig } from "../../src/adapter.ts";
import type { ClientServer, PrivateValues } from "../../src/detection.ts";
import type { BridgeOptions } from "./definition.ts";
import { existsFrom, FLAG, isPlainCommand, publicArguments } from "./public_words.ts";

/** Text as it stands, or a variable with perhaps a default. */
type Piece = string | { variable: string; fallback?: string };
type IsHarmless = (text: string) => boolean;

const NEVER: IsHarmless = () => false;
/** What may stand beside a variable: "Bearer ", "--port=", ":". */
const JOINER =
  /^([A-Z][A-Za-z-]{1,30}: ?)?((Bearer|Basic|[Tt]oken) )?$|^[:/@,;= ]$|^(https?|postgres(ql)?|mysql):\/\/$/;

export class Entry {
  readonly #env: Record<string, string>;

  constructor(readonly server: ClientServer, readonly dir: string, readonly values: PrivateValues) {
    this.#env = mapValues(objectOf(server.entry.env), (value) => String(value ?? ""));
  }

  get domain(): DomainConfig<BridgeOptions> {
    const { name, entry } = this.server;
    const url = stringOf(entry.url ?? entry.serverUrl);
    const headers = url ? this.#headers() : {};
    const options = {
      ...Object.keys(headers).length ? { headers } : {},
      ...entry.enabled_tools ? { tools: arrayOf(entry.enabled_tools).map(String) } : {},
      ...entry.disabled_tools ? { exclude: arrayOf(entry.disabled_tools).map(String) } : {},
    };
    return {
      name,
      adapter: "mcp-bridge",
      source: url ? this.#written(url, "URL", isPlainUrl) : this.#program(),
      options: Object.keys(options).length ? options : undefined,
    };
  }

  #headers(): Record<string, string> {
    const { headers, http_headers, env_http_headers, bearer_token_env_var: token } = this.server.entry;
    return {
      ...mapValues(
        objectOf(headers ?? http_headers),
        (value, name) => this.#written(String(value), name, NEVER),
      ),
      ...mapValues(objectOf(env_http_headers), (variable) => `\${${variable}}`),
      ...token ? { Authorization: `Bearer \${${token}}` } : {},
    };
  }

  #program(): DomainConfig["source"] {
    const { entry } = this.server;
    const [command, cwd, args] = [
      stringOf(entry.command),
      stringOf(entry.cwd),
      arrayOf(entry.args).map(String),
    ];
    const isPublic = publicArguments(command, args, {
      dir: resolve(this.dir, cwd),
      variables: Object.keys(this.#env),
    });
    const passedOn = arrayOf(entry.env_vars).map((name) => [name, `\${${name}:-}`]);
    const env = {
      ...Object.fromEntries(passedOn),
      ...this.#envFile(),
      ...mapValues(this.#env, (value, name) => this.#written(value, name, NEVER, { inEnv: true })),
    };
    return {
      command: this.#written(command, "COMMAND", (text) => isPlainCommand(text, this.dir)),
      args: args.map((word, at) => this.#argument(word, args[at - 1] ?? "", { at, isPublic: isPublic[at] })),
      env: Object.keys(env).length ? env : undefined,
      cwd: cwd ? this.#written(cwd, "CWD", (text) => existsFrom(this.dir, text)) : undefined,
    };
  }

  #argument(word: string, previous: string, { at, isPublic }: { at: number; isPublic: boolean }): string {
    const [, flag = "", value] = /^(--[^=]+)=(.*)$/s.exec(word) ?? [];
    if (FLAG.test(flag)) return `${flag}=${this.#written(value, flag, isPlainUrl)}`;
    const key = FLAG.test(previous) && previous.length > 2 ? previous : `ARG_${at + 1}`;
    return this.#written(word, key, () => isPublic);
  }

  #envFile(): Record<string, string> {
    const given = stringOf(this.server.entry.envFile);
    if (!given) return {};
    const path = resolve(
      this.dir,
      this.#pieces(given, false).filter((piece) => typeof piece === "string").join(""),
    );
    const variables = parseEnv(readText(path)) as Record<string, string>;
    const isOurs = path === resolve(this.dir, ".env");
    return mapValues(variables, (value, name) => isOurs ? `\${${name}:-}` : this.#keep(value, name));
  }

  #keep(value: string, key: string): string {
    const { name, from } = this.server;
    return this.values.keep(value, `MCP ${name} ${key}`, `${key} of the MCP server "${name}", from ${from}`);
  }

  /** The value as the config has it. One with no variable in it stays or goes whole. */
  #written(template: string, key: string, isHarmless: IsHarmless, { inEnv = false } = {}): string {
    const pieces = this.#pieces(template, inEnv);
    if (pieces.every((piece) => typeof piece === "string")) {
      const text = pieces.join("");
      const staysPlain = !text.includes("${") &&
        (isHarmless(text) || text !== template && existsFrom(this.dir, text));
      return staysPlain ? text : this.#keep(text, key);
    }
    const shown = (text: string): string => {
      const isPlain = JOINER.test(text) || isPlainUrl(text.replace(/:$/, "")) || isPlainPath(text) ||
        /^:?\d{2,5}(\/|$)/.test(text) && /URL|PORT/i.test(key) && isPlainPath(text.replace(/^:?\d+\/?/, "/"));
      return isPlain ? text : this.#keep(text, key);
    };
    return pieces.map((piece) => {
      if (typeof piece === "string") return shown(piece);
      return piece.fallback === undefined
        ? `\${${piece.variable}}`
        : `\${${piece.variable}:-${shown(piece.fallback)}}`;
    }).join("");
  }

  #pieces(template: string, inEnv: boolean): Piece[] {
    if (this.server.syntax === "none") return [template];
    const pieces: Piece[] = [];
    for (const [at, text] of template.split(/\$\{([^{}]+)\}/).entries()) {
      const piece = at % 2 ? this.#reference(text, inEnv) : text;
      if (typeof piece === "string" && typeof pieces.at(-1) === "string") pieces[pieces.length - 1] += piece;
      else pieces.push(piece);
    }
    return pieces;
  }

  /** What stands between `${` and `}`. */
  #reference(inner: string, inEnv: boolean): Piece {
    const asWritten = `\${${inner}}`;
    const [, variable, fallback] = /^([A-Za-z_]\w*)(?::-(.*))?$/s.exec(inner) ?? [];
    // A server such as mcp-remote fills these in itself, from the variables that its entry gives it.
    const isServers = !inEnv && fallback === undefined && own(this.#env, variable ?? "") !== undefined;
    if (this.server.syntax === "shell") {
      if (variable === "CLAUDE_PROJECT_DIR") return this.dir;
      return variable ? { variable, fallback: isServers ? asWritten : fallback } : asWritten;
    }
    const [, kind, name] = /^(env|input):(.+)$/.exec(inner) ?? [];
    if (kind) return { variable: kind === "env" ? name : this.#input(name) };
    const places: Record<string, string> = {
      workspaceFolder: this.dir,
      workspaceFolderBasename: basename(this.dir),
      userHome: homedir(),
      pathSeparator: sep,
      "/": sep,
    };
    return own(places, inner) ?? (variable && !isServers ? { variable, fallback } : asWritten);
  }

  /** VS Code asks the person for these, and stores the answers where we cannot read them. */
  #input(id: string): string {
    const { inputs = [], from } = this.server;
    const { description, default: usual } = inputs.find((input) => input.id === id) ?? {};
    const about = `${stringOf(description) || id}, which ${from} asks for`;
    const kept = stringOf(usual) &&
      /^\$\{(\w+)\}$/.exec(this.values.keep(stringOf(usual), `MCP ${id}`, about))?.[1];
    return kept || this.values.want(`MCP ${id}`, about);
  }
}
