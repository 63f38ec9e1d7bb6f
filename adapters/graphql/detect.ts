import { stemOf } from "../../lib/files/disk.ts";
import { readHead, readText } from "../../lib/files/text_file.ts";
import { siteName, under } from "../../lib/net/urls.ts";
import type { Finding, Given, ProjectFiles } from "../../src/detection.ts";
import { privateIfKeyed } from "../http/detect.ts";

export const rank = 25;

const SCHEMA_FILE = /\.(graphqls?|gql|json)$/i;
const ANSWER = /"data"\s*:\s*\{\s*"__typename"/;

function isSchema(path: string): boolean {
  if (/\.json$/i.test(path)) return /^[^{]*\{\s*("data"\s*:\s*\{\s*)?"__schema"/.test(readHead(path, 200));
  return /^\s*(schema\s*[@{]|type\s+(Query|Mutation)\b)/m.test(readText(path));
}

function fileFinding(source: string): Finding {
  return {
    label: `GraphQL schema ${source.replace(/^\.\//, "")}`,
    needsUrl: true,
    domain: {
      name: stemOf(source).replace(/[._-]?(schema|introspection)[._-]?/gi, " ").trim() || "graph",
      adapter: "graphql",
      source,
    },
  };
}

export function detect(files: ProjectFiles): Finding[] {
  return files.matching(SCHEMA_FILE, isSchema).map((file) => fileFinding(`./${file}`));
}

async function endpointAt(url: URL, given: Given): Promise<Finding | undefined> {
  const { status, text } = await given.probe(url, { query: "{__typename}" });
  const isGuarded = [401, 403].includes(status) && url === given.url;
  if (!ANSWER.test(text) && !isGuarded) return undefined;
  const name = given.name ?? siteName(url) ?? "graph";
  const envVar = isGuarded && given.values.want(`${name} TOKEN`, `The token for ${url.origin}`);
  return {
    label: `GraphQL API at ${url.origin}${url.pathname}`,
    needsAuth: envVar ? "variable" : undefined,
    domain: {
      name,
      adapter: "graphql",
      source: privateIfKeyed(url, name, given),
      auth: envVar ? { type: "bearer", envVar } : undefined,
    },
  };
}

export async function recognise(given: Given): Promise<Finding | undefined> {
  const { file, url, probe } = given;
  if (file && !file.isFolder && SCHEMA_FILE.test(file.path)) {
    return !/\.json$/i.test(file.path) || isSchema(file.path) ? fileFinding(file.source) : undefined;
  }
  if (!url) return undefined;
  // A POST to any other address might make something.
  const asking = new URL(url);
  asking.searchParams.set("query", "{__typename}");
  const isLikely = /graphql|\bgql\b/i.test(url.href) ||
    /__typename|graphi?ql|CSRF/i.test((await probe(asking)).text);
  return isLikely ? await endpointAt(url, given) : undefined;
}

export function findUnder(given: Given & { url: URL }): Promise<Finding | undefined> {
  return endpointAt(under(given.url, "/graphql"), given);
}
