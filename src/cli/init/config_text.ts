import { isObject } from "../../../lib/json.ts";
import { oneLine } from "../../../lib/text.ts";
import { isIdentifier } from "../../../lib/words.ts";
import { writeSetting } from "../../catalog/access.ts";
import type { AdapterDefinition, AdapterDefinitions, Finding } from "../../definition.ts";

const EXAMPLES = [
  '    // { name: "api", adapter: "openapi", source: "./openapi.yaml", baseUrl: "https://api.example.com" },',
  '    // { name: "db", adapter: "database", source: "./app.db" },',
];

function fields(object: object): string[] {
  return Object.entries(object).filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${isIdentifier(key) ? key : literal(key)}: ${literal(value)}`);
}

function literal(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  // These two end a line in JavaScript, and so would end a comment.
  return isObject(value)
    ? `{ ${fields(value).join(", ")} }`
    : JSON.stringify(value).replaceAll("\u2028", "\\u2028").replaceAll("\u2029", "\\u2029");
}

function entry(
  { domain, label, caution, needsUrl }: Finding,
  definition: AdapterDefinition,
  added: boolean,
): string[] {
  const advice = [
    ...needsUrl && !domain.baseUrl
      ? ['// baseUrl: "http://localhost:3000", // Calls fail until this says where the API runs.']
      : [],
    ...definition.http === "api"
      ? ['// auth: { type: "bearer", envVar: "API_TOKEN" }, // Add scope: "readwrite" to allow writes.']
      : [],
    ...definition.writeOption
      ? [`// ${writeSetting({ config: domain, definition })}, // Allows writes.`]
      : [],
  ];
  const block = [
    "{",
    ...[...fields(domain).map((field) => `${field},`), ...advice].map((line) => `  ${line}`),
    "},",
  ];
  const warning = caution ? ` (${oneLine(caution)})` : "";
  const title = `// ${oneLine(label)}${warning}${added ? "" : ". Uncomment to add it."}`;
  return [title, ...block.map((line) => added ? line : `// ${line}`)].map((line) => `    ${line}`);
}

/** The config file. What was found but not added is there too, commented out. */
export function configText(
  sdkName: string,
  findings: Finding[],
  { added, adapters }: { added: Finding[]; adapters: AdapterDefinitions },
): string {
  const entries = findings.flatMap((finding) =>
    entry(finding, adapters[finding.domain.adapter], added.includes(finding))
  );
  return [
    '// codemode-x: the sources that the model can search and call. Check changes with "codemode-x test".',
    "// Paths start from this file. Secrets belong in the environment, or in a .env file beside this one.",
    "export default {",
    `  sdkName: ${literal(sdkName)},`,
    '  // Each domain is sdk.<name> in scripts, and is read-only unless it says auth: { scope: "readwrite" }.',
    "  domains: [",
    ...findings.length ? entries : EXAMPLES,
    "  ],",
    "};",
    "",
  ].join("\n");
}
