/** Finds a project's likely sources by reading its files. Nothing is run. */
import { basename, dirname, extname, join } from "node:path";
import { globSync } from "../../../deps/tinyglobby.ts";
import { SECRET_NAME } from "../../../lib/environment.ts";
import { statOf } from "../../../lib/files/disk.ts";
import { readText } from "../../../lib/files/text_file.ts";
import { arrayOf, type JsonObject, mapValues, objectOf, stringOf } from "../../../lib/json.ts";
import { camelCase } from "../../../lib/words.ts";
import type { DomainConfig } from "../../config/types.ts";

export interface Finding {
  domain: DomainConfig;
  /** What it is, for the list and for the config's comment. */
  label: string;
  /** Why a person must say yes to it, if one must. */
  caution?: string;
  /** Whether it lacks a `baseUrl` that only a person knows. */
  needsUrl?: boolean;
}

const SKIPPED = [
  "node_modules",
  "dist",
  "build",
  "out",
  "coverage",
  "vendor",
  "venv",
  "env",
  "site-packages",
  "__pycache__",
  "test",
  "tests",
  "__tests__",
  "fixtures",
];
const MAX_SOURCE_BYTES = 1_000_000;
const MAX_OF_A_KIND = 10;

function head(path: string, bytes: number): string {
  using file = Deno.openSync(path);
  const buffer = new Uint8Array(bytes);
  // Dropping the zeros reads UTF-16 well enough to recognise a keyword.
  return new TextDecoder().decode(buffer.subarray(0, file.readSync(buffer) ?? 0).filter(Boolean));
}

function stemOf(file: string): string {
  return basename(file, extname(file));
}

class Files {
  readonly #files: string[];

  constructor(readonly dir: string) {
    const ignore = [
      ...SKIPPED.map((name) => `**/${name}/**`),
      "**/*.{test,spec,min,d}.{js,ts,mjs,cjs}",
      "codemode-x.config.*",
    ];
    this.#files = globSync("**", { cwd: dir, ignore, deep: 6, followSymbolicLinks: false })
      .sort((a, b) => a.split("/").length - b.split("/").length || (a < b ? -1 : 1));
  }

  /** The files of this kind that pass the test, shallowest first. One that cannot be read does not pass. */
  matching(name: RegExp, test: (path: string) => boolean = () => true): string[] {
    const passes = (file: string): boolean => {
      try {
        return name.test(file) && test(join(this.dir, file));
      } catch {
        return false;
      }
    };
    return this.#files.values().filter(passes).take(MAX_OF_A_KIND).toArray();
  }

  containing(name: RegExp, ...patterns: RegExp[]): string[] {
    return this.matching(
      name,
      (path) =>
        statOf(path)!.size < MAX_SOURCE_BYTES && patterns.every((pattern) => pattern.test(readText(path))),
    );
  }
}

function expressApps(files: Files): Finding[] {
  const code = /\.[cm]?[jt]s$|(^|\/)bin\/www$/;
  const port = /\.listen\(\s*(\d{2,5})\b|\bport\b[^\n;]{0,40}?(?:\|\||\?\?|=)\s*["']?(\d{2,5})\b/i;
  const apps = files.containing(
    code,
    /["']express["']/,
    /\bexpress\s*\(\s*\)|["']express["']\s*\)\s*\(\s*\)/,
  );
  const env = statOf(join(files.dir, ".env"))?.isFile
    ? /^PORT=["']?(\d+)/m.exec(head(join(files.dir, ".env"), 65536))?.[1]
    : undefined;
  return apps.map((file) => {
    // The file that listens is often not the one that makes the app.
    const texts = [file, ...apps.length > 1 ? [] : files.containing(code, /\.listen\(/)].map((each) =>
      readText(join(files.dir, each))
    );
    const found = texts.map((text) =>
      /process\.env\.PORT\b/.test(text) && env || port.exec(text)?.slice(1).find(Boolean)
    ).find(Boolean);
    const name = apps.length > 1 && dirname(file) !== "."
      ? file.split("/").findLast((step, at, all) => at < all.length - 1 && step !== "src") ?? "api"
      : "api";
    return {
      label: `Express app ${file}`,
      needsUrl: !found,
      domain: {
        name,
        adapter: "express",
        source: `./${file}`,
        baseUrl: found ? `http://localhost:${found}` : undefined,
      },
    };
  });
}

function specs(files: Files): Finding[] {
  const marker = /(^|[\s{,\ufeff\ufffd])["']?(openapi|swagger)["']?\s*:\s*["']?[23]\.\d/;
  const isSpec = (path: string): boolean =>
    marker.test(/openapi|swagger/i.test(basename(path)) ? readText(path) : head(path, 4096));
  return files.matching(/\.(json|ya?ml)$/i, isSpec).map((file) => ({
    label: `OpenAPI spec ${file}`,
    needsUrl: !/\bservers["']?\s*:[^]{0,300}?\burl["']?\s*:\s*["']?(https?:|\{)|^\s{0,4}["']?host["']?\s*:/m
      .test(readText(join(files.dir, file))),
    domain: {
      name: stemOf(file).replace(/[._-]?(openapi|swagger|spec)[._-]?/gi, " ").trim() || "api",
      adapter: "openapi",
      source: `./${file}`,
    },
  }));
}

function databases(files: Files): Finding[] {
  const found = files.matching(/\.(db3?|sqlite3?|s3db)$/i, (path) => head(path, 16) === "SQLite format 3");
  return found.map((file) => ({
    label: `SQLite database ${file}`,
    domain: { name: found.length > 1 ? stemOf(file) : "db", adapter: "database", source: `./${file}` },
  }));
}

function docs(files: Files): Finding[] {
  const [inFolder] = files.matching(/^(docs?|documentation|wiki|guides?)\/.*\.(md|markdown|mdx)$/i);
  const source = inFolder
    ? `./${inFolder.split("/")[0]}`
    : files.matching(/^[^/]*\.md$/).length
    ? "./*.md"
    : undefined;
  return source
    ? [{ label: `Markdown in ${source}`, domain: { name: "docs", adapter: "markdown", source } }]
    : [];
}

function pythonModules(files: Files): Finding[] {
  return files.containing(
    /(^|\/)(?!test_|_|(setup|conftest|manage)\.py)[^/]*\.py$/,
    /^(async )?def (?!main\b)[A-Za-z]/m,
  ).map((file) => ({
    label: `Python module ${file}`,
    caution: "loading it runs the file",
    domain: { name: stemOf(file), adapter: "python", source: `./${file}` },
  }));
}

/** No secret is copied: the config is meant to be committed, and .mcp.json may not be. */
function bridged(name: string, { command, args, env, cwd, url, headers }: JsonObject): Finding {
  const variable = camelCase(name).replace(/[A-Z]/g, "_$&").toUpperCase().replace(/\W/g, "_");
  const needed: string[] = [];
  const reference = (key: string): string => `\${${needed[needed.push(key) - 1]}}`;
  const hide = (text: string): string =>
    text.replace(
      /(:\/\/[^\s/:@]+:|[\w-]*(?:key|token|secret|password)[\w-]*=)(?!\$\{)[^\s&@]+/gi,
      (_, start) => start + reference(`${variable}_SECRET_${needed.length + 1}`),
    );
  const domain: DomainConfig = { name, adapter: "mcp-bridge", source: hide(stringOf(url)) };

  if (!url) {
    const words = arrayOf(args).map(String);
    domain.source = {
      command: stringOf(command),
      args: words.map((word, at) =>
        /^--?[\w-]+$/.test(words[at - 1] ?? "") && SECRET_NAME.test(words[at - 1]) && !word.includes("${")
          ? reference(`${variable}_SECRET_${needed.length + 1}`)
          : hide(word)
      ),
      env: env
        ? mapValues(
          objectOf(env),
          (value, key) => String(value).includes("${") ? String(value) : reference(key),
        )
        : undefined,
      cwd: stringOf(cwd) || undefined,
    };
  }
  const [[key, value] = []] = Object.entries(objectOf(headers));
  if (key) {
    const envVar = /\$\{(\w+)/.exec(String(value))?.[1] ?? needed[needed.push(`${variable}_TOKEN`) - 1];
    domain.auth = /^Bearer /i.test(String(value))
      ? { type: "bearer", envVar }
      : { type: "header", key, envVar };
  }
  const caution = `${url ? "it contacts" : "it starts"} the server${
    needed.length ? `; put ${needed.join(", ")} in .env` : ""
  }`;
  return { label: `MCP server "${name}" from .mcp.json`, caution, domain };
}

export function detect(dir: string, servers: JsonObject): Finding[] {
  const files = new Files(dir);
  const others = Object.entries(servers).filter(([name, server]) =>
    !/codemode-x/.test(name + JSON.stringify(objectOf(server).args ?? ""))
  );
  const findings = [
    ...[expressApps, specs, databases, docs, pythonModules].flatMap((find) => find(files)),
    ...others.flatMap(([name, server]) =>
      objectOf(server).command || objectOf(server).url ? bridged(name, objectOf(server)) : []
    ),
  ];
  const taken = new Set<string>();
  for (const { domain } of findings) {
    const wanted = domain.name = camelCase(domain.name);
    for (let count = 2; taken.has(domain.name); count++) domain.name = wanted + count;
    taken.add(domain.name);
  }
  return findings;
}
