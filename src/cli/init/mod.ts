import { basename, dirname, join, resolve } from "node:path";
import { messageOf } from "../../../lib/errors.ts";
import { statOf } from "../../../lib/files/disk.ts";
import { configIn } from "../../config/load.ts";
import { type Flags, UsageError } from "../arguments.ts";
import { paint, print } from "../terminal.ts";
import { configText } from "./config_text.ts";
import { detect, type Finding } from "./detect.ts";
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

async function writeConfig(path: string, registration: Registration, interactive: boolean): Promise<void> {
  const findings = detect(dirname(path), registration.servers);
  const added = interactive && findings.length
    ? await ask(findings)
    : findings.filter(({ caution }) => !caution);
  const sdkName = basename(dirname(path)) || "app";
  const text = path.endsWith(".json")
    ? `${JSON.stringify({ sdkName, domains: added.map(({ domain }) => domain) }, null, 2)}\n`
    : configText(sdkName, findings, added);
  Deno.writeTextFileSync(path, text, { createNew: true });

  for (const finding of findings) {
    const { domain, label, caution, needsUrl } = finding;
    const todo = needsUrl && !domain.baseUrl ? "set its baseUrl" : caution;
    if (added.includes(finding)) {
      print(`${paint("green", "+")} sdk.${domain.name}: ${label}${todo ? ` (${todo})` : ""}`);
    } else print(paint("dim", `- left out: ${label}${caution ? ` (${caution})` : ""}`));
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

export async function init({ yes, config }: Flags): Promise<number> {
  const path = configPath(config);
  const registration = await Registration.read(dirname(path)).catch((error) => {
    throw new Error(`${messageOf(error)}. Fix that and run init again; nothing was written.`);
  });
  if (statOf(path)) print(`Kept ${basename(path)} as it is.`);
  else await writeConfig(path, registration, !yes && Deno.stdin.isTerminal() && Deno.stdout.isTerminal());
  print(
    await registration.add(path)
      ? 'Added "codemode-x" to .mcp.json.'
      : 'Kept the "codemode-x" entry in .mcp.json as it is.',
  );
  print(
    `\nCheck it, then restart your MCP client:\n  ${
      [...ownCommand(), "test", ...config ? [path] : []].map(shellWord).join(" ")
    }`,
  );
  return 0;
}
