/** Loads new domains once, to tell the person whether they work. */
import { plural } from "../../../lib/text.ts";
import type { Domain } from "../../catalog/domain.ts";
import { addVariables, readDotEnv } from "../../config/load.ts";
import { checkConfig } from "../../config/schema.ts";
import type { DomainConfig, Project } from "../../config/types.ts";
import { allWarnings } from "../../health.ts";
import { type Platform, Runtime } from "../../runtime.ts";
import { strictLines } from "../doctor.ts";
import { loadWithProgress, paint } from "../terminal.ts";
import type { DotEnv } from "./dot_env.ts";

export interface TrialResult {
  loads: boolean;
  lines: string[];
  baseUrl?: string;
}

const MAX_WARNINGS = 3;

function linesOf(domain: Domain): string[] {
  const { name, error, methods } = domain;
  if (error) return [`${paint("red", "✗")} sdk.${name}: ${error}`];
  const writes = methods.filter(({ write }) => write).length;
  const counts = [
    plural(methods.length - writes, "read"),
    ...writes ? [`${plural(writes, "write")} forbidden`] : [],
  ];
  // Warnings that ask the person to add something come first.
  const warnings = allWarnings(domain).sort((a, b) => Number(/\badd\b/.test(b)) - Number(/\badd\b/.test(a)));
  const details = [
    ...strictLines(domain),
    ...warnings.slice(0, MAX_WARNINGS),
    ...warnings.length > MAX_WARNINGS
      ? [`… and ${warnings.length - MAX_WARNINGS} more, which "test" shows`]
      : [],
  ];
  return [
    `${paint("green", "✓")} sdk.${name}: ${counts.join(", ")}`,
    ...details.map((line) => `    ${line}`),
  ];
}

export async function tryOut(
  domains: DomainConfig[],
  { dotEnv, platform, within }: { dotEnv: DotEnv; platform: Platform; within?: Project },
): Promise<TrialResult[]> {
  const added = dotEnv.usedIn(JSON.stringify(domains)).map(({ name, value }) => [name, value]);
  const variables = { ...readDotEnv(dotEnv.path), ...Object.fromEntries(added) };
  addVariables(variables);
  const config = { sdkName: "new", domains, strict: within ? within.strict : true, executor: within?.limits };
  const project = checkConfig(config, {
    file: "the new domain",
    dir: dotEnv.dir,
    adapters: platform.adapters,
  });
  const runtime = new Runtime({ ...project, dotEnv: variables }, platform, { afresh: true });
  try {
    await loadWithProgress(runtime.catalog);
    return runtime.catalog.domains.map((domain) => ({
      loads: domain.status === "ready",
      lines: linesOf(domain).map((line) => runtime.secrets.redactText(line)),
      baseUrl: domain.source?.baseUrls?.[0],
    }));
  } finally {
    await runtime.close();
  }
}
