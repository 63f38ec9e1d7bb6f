import { basename, dirname, join, resolve } from "node:path";
import { messageOf } from "../../../lib/errors.ts";
import { statOf } from "../../../lib/files/disk.ts";
import { configIn } from "../../config/load.ts";
import type { AdapterDefinitions, Finding } from "../../definition.ts";
import { type Flags, UsageError } from "../arguments.ts";
import { paint, print } from "../terminal.ts";
import { configText } from "./config_text.ts";
import { detect } from "./detect.ts";
import { ownCommand, Registration } from "./registration.ts";

/** Asks which findings to add, and what they lack. */
async function ask(findings: Finding[]): Promise<Finding[]> {
  const { isCancel, multiselect, text } = await import("../../../deps/clack.ts");
  const answer = <T>(value: T | symbol): T => {
    if (isCancel(value)) throw new Error("Cancelled; nothing was written");
    return value as T;
  };
  const chosen = answer<Finding[]>(
    await multiselect({
      message: "Which sources should the model reach? All start read-only.",
      options: findings.map((finding) => ({ value: finding, label: finding.label, hint: finding.caution })),
      initialValues: findings.filter(({ caution }) => !caution),
      required: false,
    }),
  );
  for (const { domain, label } of chosen.filter(({ needsUrl }) => needsUrl)) {
    const validate = (url = ""): string | undefined =>
      !url || /^https?:\/\//.test(url) && URL.canParse(url) ? undefined : "Give an http(s) URL, or nothing";
    domain.baseUrl = answer<string>(
      await text({
        message: `Where does the API of ${label} run?`,
        placeholder: "http://localhost:3000",
        validate,
      }),
    ) || undefined;
  }
  return chosen;
}

const aside = (text: string | undefined): string => text ? ` (${text})` : "";

async function writeConfig(
  path: string,
  { servers }: Registration,
  { interactive, adapters }: { interactive: boolean; adapters: AdapterDefinitions },
): Promise<void> {
  const findings = await detect(dirname(path), servers, adapters);
  const added = interactive && findings.length
    ? await ask(findings)
    : findings.filter(({ caution }) => !caution);
  const sdkName = basename(dirname(path)) || "app";
  const text = path.endsWith(".json")
    ? `${JSON.stringify({ sdkName, domains: added.map(({ domain }) => domain) }, null, 2)}\n`
    : configText(sdkName, findings, { added, adapters });
  Deno.writeTextFileSync(path, text, { createNew: true });

  for (const finding of findings) {
    const { domain, label, caution, needsUrl } = finding;
    const todo = needsUrl && !domain.baseUrl ? "set its baseUrl" : caution;
    if (added.includes(finding)) {
      print(`${paint("green", "+")} sdk.${domain.name}: ${label}${aside(todo)}`);
    } else print(paint("dim", `- left out: ${label}${aside(caution)}`));
  }
  print(
    `Wrote ${basename(path)}.${findings.length ? "" : ' No sources were found; add one under "domains".'}`,
  );
}

function configPath(given: string | undefined): string {
  const target = resolve(given ?? ".");
  if (statOf(target)?.isDirectory) return configIn(target) ?? join(target, "codemode-x.config.js");
  if (!/\.(ts|m?js|json)$/.test(target) || !statOf(dirname(target))) {
    throw new UsageError("--config takes a folder that exists, or a .js, .mjs, .ts or .json file in one");
  }
  return target;
}

function shellWord(word: string): string {
  return /^[\w@%+=:,./\\-]+$/.test(word) ? word : `"${word}"`;
}

export async function init({ yes, config }: Flags, adapters: AdapterDefinitions): Promise<number> {
  const path = configPath(config);
  const registration = await Registration.read(dirname(path)).catch((error) => {
    throw new Error(`${messageOf(error)}. Fix that and run init again; nothing was written.`);
  });
  const interactive = !yes && Deno.stdin.isTerminal() && Deno.stdout.isTerminal();
  if (statOf(path)) print(`Kept ${basename(path)} as it is.`);
  else await writeConfig(path, registration, { interactive, adapters });
  const registered = await registration.add(path);
  print(
    registered ? 'Added "codemode-x" to .mcp.json.' : 'Kept the "codemode-x" entry in .mcp.json as it is.',
  );
  const check = [...ownCommand(), "test", ...config ? [path] : []].map(shellWord).join(" ");
  print(`\nCheck it, then restart your MCP client:\n  ${check}`);
  return 0;
}
