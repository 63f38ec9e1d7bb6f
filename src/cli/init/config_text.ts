import { basename, dirname } from "node:path";
import { isObject } from "../../../lib/json.ts";
import { oneLine } from "../../../lib/text.ts";
import { isIdentifier } from "../../../lib/words.ts";
import { writeSetting } from "../../catalog/access.ts";
import type { AdapterDefinition, AdapterDefinitions } from "../../definition.ts";
import type { Finding } from "../../detection.ts";

const EXAMPLES = [
  '    // { name: "api", adapter: "openapi", source: "./openapi.yaml", baseUrl: "https://api.example.com" },',
  '    // { name: "db", adapter: "database", source: "./app.db" },',
];

function keyText(key: string): string {
  // Written any other way, this key would set the prototype.
  if (key === "__proto__") return '["__proto__"]';
  return isIdentifier(key) ? key : literal(key);
}

function fields(object: object): string[] {
  return Object.entries(object).filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${keyText(key)}: ${literal(value)}`);
}

function literal(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (isObject(value)) return `{ ${fields(value).join(", ")} }`;
  // U+2028 and U+2029 end a line in JavaScript, and so would end a comment.
  return JSON.stringify(value).replaceAll("\u2028", "\\u2028").replaceAll("\u2029", "\\u2029");
}

export function entryLines(
  { domain, label, caution, needsUrl }: Finding,
  definition: AdapterDefinition,
  { added } = { added: true },
): string[] {
  const advice: string[] = [];
  if (needsUrl && !domain.baseUrl) {
    advice.push('// baseUrl: "http://localhost:3000", // Calls fail until this says where the API runs.');
  }
  if (definition.http === "api") {
    advice.push(
      '// auth: { type: "bearer", envVar: "API_TOKEN" }, // Add scope: "readwrite" to allow writes.',
    );
  }
  if (definition.writeOption) {
    advice.push(`// ${writeSetting({ config: domain, definition })}, // Allows writes.`);
  }
  const block = [
    "{",
    ...[...fields(domain).map((field) => `${field},`), ...advice].map((line) => `  ${line}`),
    "},",
  ];
  const warning = caution && !added ? ` (${oneLine(caution)})` : "";
  const title = `// ${oneLine(label)}${warning}${added ? "" : ". Uncomment to add it."}`;
  return [title, ...block.map((line) => added ? line : `// ${line}`)];
}

/** Writes the text of a config file. What was found but not added is there too, commented out. */
export function configText(
  path: string,
  findings: Finding[],
  { added, adapters }: { added: Finding[]; adapters: AdapterDefinitions },
): string {
  const sdkName = basename(dirname(path)) || "app";
  if (path.endsWith(".json")) {
    const config = { sdkName, strict: true, domains: added.map(({ domain }) => domain) };
    return `${JSON.stringify(config, null, 2)}\n`;
  }
  const entries = findings.flatMap((finding) =>
    entryLines(finding, adapters[finding.domain.adapter], { added: added.includes(finding) })
  ).map((line) => `    ${line}`);
  return [
    '// codemode-x: the sources that the model can search and call. Check changes with "codemode-x test".',
    "// Paths start from this file. Secrets belong in the environment, or in a .env file beside this one.",
    "export default {",
    `  sdkName: ${literal(sdkName)},`,
    "  // A method counts as a write unless something says that it only reads.",
    "  strict: true,",
    '  // Each domain is sdk.<name> in scripts, and is read-only unless it says auth: { scope: "readwrite" }.',
    "  domains: [",
    ...findings.length ? entries : EXAMPLES,
    "  ],",
    "};",
    "",
  ].join("\n");
}
