/** The `test` command reports what loaded, what is wrong and how to fix it, and what the model will see. */
import { messageOrInternal } from "../../lib/log/internal_error.ts";
import { listSome, plural } from "../../lib/text.ts";
import { writeSetting } from "../catalog/access.ts";
import type { Domain } from "../catalog/domain.ts";
import type { Method } from "../catalog/method.ts";
import { allWarnings, missingVariables } from "../health.ts";
import { definitionTokens, instructions, toolDefinitions } from "../mcp/describe.ts";
import type { Runtime } from "../runtime.ts";
import type * as status from "../schedule/status.ts";
import { paint } from "./terminal.ts";

const MAX_LISTED = 25;

function domainData(domain: Domain): unknown {
  const { name, config: { adapter }, status, error, methods } = domain;
  const warnings = allWarnings(domain);
  const tools = methods.map(({ name, summary, write, guessed, tool }) => ({
    name,
    description: tool.description || summary,
    readOnly: !write,
    guessed,
    route: tool.route,
  }));
  return { name, adapter, status, error, warnings, missingVariables: missingVariables(domain), tools };
}

function methodLine({ id, tool, write, guess, forbidden }: Method): string {
  const marks = [
    tool.route && `[${tool.route}]`,
    write && "[WRITE]",
    forbidden && "forbidden",
    guess && `(guessed ${write ? "write" : "read"})`,
    guess === "unknown" && "with no evidence either way",
  ];
  return `sdk.${id} ${paint("dim", marks.filter(Boolean).join(" "))}`.trimEnd();
}

/** Names the methods that are writes only because the config is strict, and the line that makes them reads. */
export function strictLines({ methods }: Domain): string[] {
  const doubtful = methods
    .filter(({ guess, forbidden }) => guess === "unknown" && forbidden)
    .map(({ name }) => name);
  if (!doubtful.length) return [];
  const count = plural(doubtful.length, "method");
  return [
    `strict forbids ${count} with no sign of only reading. If they do only read, add:`,
    `  options: { readOnly: [${doubtful.map((name) => JSON.stringify(name)).join(", ")}] }`,
  ];
}

function domainLines(domain: Domain): string[] {
  const { name, config, methods, writable } = domain;
  const writes = methods.filter(({ write }) => write).length;
  const guesses = methods.filter(({ guessed }) => guessed).length;
  const warn = (text: string): string => `${paint("yellow", "warning:")} ${text}`;
  const missing = missingVariables(domain).map((variable) =>
    warn(`${variable} is not set; set it, or put it in .env beside the config`)
  );
  const title = `${paint("bold", name)} (${config.adapter})`;
  if (domain.status !== "ready") {
    return [
      `${paint("red", "✗")} ${title}: failed`,
      ...[...domain.error!.split("\n"), ...missing].map((line) => `    ${line}`),
    ];
  }
  // Guesses come first, because they are what the developer should look over.
  const listed = methods.toSorted((a, b) => Number(b.guessed) - Number(a.guessed)).slice(0, MAX_LISTED);
  const details = listed.map(methodLine);
  if (methods.length > MAX_LISTED) {
    details.push(`… and ${methods.length - MAX_LISTED} more (--json lists all)`);
  }
  if (writes && !writable) details.push(`Writes are forbidden; ${writeSetting(domain)} allows them.`);
  details.push(...strictLines(domain));
  if (guesses) {
    details.push(
      "Guesses come from names and descriptions; options.readOnly and options.writes overrule them.",
    );
  }
  if (!methods.length) details.push(warn("it has no methods; check the source and the filters"));
  const warnings = [...allWarnings(domain).map(warn), ...missing];
  const counts = `${plural(methods.length - writes, "read")}, ${plural(writes, "write")}, ${guesses} guessed`;
  return [
    `${paint("green", "✓")} ${title}: ready, ${writable ? "read and write" : "read-only"}; ${counts}`,
    ...[...details, ...warnings].map((line) => `    ${line}`),
  ];
}

interface SandboxReport {
  isolation: string;
  hosts: string[];
  /** The rights, as the child itself reports them. */
  granted?: string[];
  refused?: string[];
  error?: string;
}

async function checkSandbox({ sandbox, net, project }: Runtime): Promise<SandboxReport> {
  const report = { isolation: project.limits.isolation, hosts: net.allow };
  try {
    const rights = Object.entries(await sandbox.rights(net));
    const granted = rights.filter(([, state]) => state === "granted").map(([name]) => name);
    const refused = rights.filter(([, state]) => state !== "granted").map(([name]) => name);
    return { ...report, granted, refused };
  } catch (error) {
    return { ...report, error: messageOrInternal(error, "checking the sandbox") };
  }
}

function sandboxLine({ isolation, hosts, granted = [], refused = [], error }: SandboxReport): string {
  if (error) return `${paint("red", "✗")} sandbox: ${error}`;
  const rights = [`no ${refused.filter((name) => name !== "net" || !hosts.length).join(", ")}`];
  if (hosts.length) rights.push(`net only to ${listSome(hosts, 20)}`);
  if (granted.length) rights.push(paint("red", `has ${granted.join(", ")}`));
  return `${paint("green", "✓")} sandbox (isolation: ${isolation}): ${rights.join("; ")}`;
}

async function checkSchedules(runtime: Runtime): Promise<{ schedules?: status.Status[]; lines: string[] }> {
  if (!runtime.project.schedules?.length) return { lines: [] };
  const { statuses, statusLine }: typeof status = await import(import.meta.resolve("../schedule/status.ts"));
  const schedules = await statuses(runtime);
  const lines = schedules.map((each) =>
    `${each.error ? paint("red", "✗") : paint("green", "✓") + " schedule"} ${statusLine(each)}`
  );
  return { schedules, lines };
}

/** Makes the report. Call it once every domain has loaded or failed. */
export async function examine(
  runtime: Runtime,
  { json = false },
): Promise<{ text: string; healthy: boolean }> {
  const { catalog: { domains }, secrets } = runtime;
  const sandbox = await checkSandbox(runtime);
  const { schedules, lines: scheduleLines } = await checkSchedules(runtime);
  const healthy = !sandbox.error && !schedules?.some(({ error }) => error) &&
    domains.every(({ status }) => status === "ready");
  const tokens = definitionTokens(runtime);
  if (json) {
    const report = secrets.toJson({
      domains: domains.map(domainData),
      sandbox,
      schedules,
      estimatedTokens: tokens,
    });
    return { healthy, text: JSON.stringify(JSON.parse(report), null, 2) };
  }
  const shown = [
    ["instructions", instructions(runtime)],
    ...toolDefinitions(runtime).map(({ name, description }) => [name, description]),
  ];
  const lines = [
    ...domains.flatMap(domainLines),
    ...domains.length ? [] : ['No domains yet; "codemode-x add" takes a file, a URL or a command.'],
    ...scheduleLines,
    sandboxLine(sandbox),
    "",
    `The model sees about ${tokens} tokens:`,
    ...shown.map(([name, text]) => `    ${paint("bold", name + ":")} ${text!.replaceAll("\n", "\n    ")}`),
  ];
  return { healthy, text: secrets.redactText(lines.join("\n")) };
}
