/** `test`: what loaded, what is wrong and how to fix it, and what the model will see. */
import { messageOf } from "../../lib/errors.ts";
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

/** The methods that are writes only because the config is strict, and the line that makes them reads. */
export function strictLines({ methods }: Domain): string[] {
  const doubtful = methods.filter(({ guess, forbidden }) => guess === "unknown" && forbidden).map((
    { name },
  ) => name);
  if (!doubtful.length) return [];
  return [
    `strict forbids ${
      plural(doubtful.length, "method")
    } with no sign of only reading. If they do only read, add:`,
    `  options: { readOnly: [${doubtful.map((name) => JSON.stringify(name)).join(", ")}] }`,
  ];
}

function domainLines(domain: Domain): string[] {
  const { name, config, methods, writable } = domain;
  const count = (test: (method: Method) => boolean): number => methods.filter(test).length;
  const [writes, guesses] = [count(({ write }) => write), count(({ guessed }) => guessed)];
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
  const details = [
    // Guesses first: they are what the developer should look over.
    ...methods.toSorted((a, b) => Number(b.guessed) - Number(a.guessed)).slice(0, MAX_LISTED).map(methodLine),
    ...methods.length > MAX_LISTED ? [`… and ${methods.length - MAX_LISTED} more (--json lists all)`] : [],
    ...writes && !writable ? [`Writes are forbidden; ${writeSetting(domain)} allows them.`] : [],
    ...strictLines(domain),
    ...guesses
      ? ["Guesses come from names and descriptions; options.readOnly and options.writes overrule them."]
      : [],
    ...methods.length ? [] : [warn("it has no methods; check the source and the filters")],
    ...allWarnings(domain).map(warn),
    ...missing,
  ];
  const counts = `${plural(methods.length - writes, "read")}, ${plural(writes, "write")}, ${guesses} guessed`;
  return [
    `${paint("green", "✓")} ${title}: ready, ${writable ? "read and write" : "read-only"}; ${counts}`,
    ...details.map((line) => `    ${line}`),
  ];
}

interface SandboxReport {
  isolation: string;
  hosts: string[];
  /** As the child itself reports them. */
  granted?: string[];
  refused?: string[];
  error?: string;
}

async function checkSandbox({ sandbox, net, project }: Runtime): Promise<SandboxReport> {
  const report = { isolation: project.limits.isolation, hosts: net.allow };
  try {
    const rights = Object.entries(await sandbox.rights(net));
    const named = (granted: boolean): string[] =>
      rights.filter(([, state]) => granted === (state === "granted")).map(([name]) => name);
    return { ...report, granted: named(true), refused: named(false) };
  } catch (error) {
    return { ...report, error: messageOf(error) };
  }
}

function sandboxLine({ isolation, hosts, granted = [], refused = [], error }: SandboxReport): string {
  if (error) return `${paint("red", "✗")} sandbox: ${error}`;
  const rights = [
    `no ${refused.filter((name) => name !== "net" || !hosts.length).join(", ")}`,
    ...hosts.length ? [`net only to ${listSome(hosts, 20)}`] : [],
    ...granted.length ? [paint("red", `has ${granted.join(", ")}`)] : [],
  ];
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

/** Call once every domain has loaded or failed. */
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
