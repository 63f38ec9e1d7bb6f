import { join, relative, resolve } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { z } from "../../deps/zod.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { importDefault } from "../../lib/files/user_module.ts";
import { isObject, type JsonObject, objectOf } from "../../lib/json.ts";
import { stackOf } from "../../lib/log/internal_error.ts";
import { debug } from "../../lib/log/mod.ts";
import { toPlain } from "../../lib/plain.ts";
import { checkInput, closed } from "../../lib/validation.ts";
import type { DomainConfig, Limits, OpenContext, Schema, Source, Tool } from "../../src/adapter.ts";
import type { CustomTool } from "../../src/custom_tool.ts";
import { objectSchema } from "../../src/schema/shape.ts";

const schema = z.custom<JsonObject>(isObject, "expected a JSON Schema or a zod schema").optional();

const TOOL = closed({
  name: z.string().min(1),
  description: z.string().default(""),
  inputSchema: schema,
  outputSchema: schema,
  readOnly: z.boolean().optional(),
  handler: z.custom<CustomTool["handler"]>((value) => typeof value === "function", "expected a function"),
});

const isZod = (value: unknown): value is z.ZodType => "safeParseAsync" in objectOf(value);

/** The zod schema, if it is one or a plain object of them. */
function asZod(given: JsonObject | undefined): z.ZodType | undefined {
  if (isZod(given)) return given;
  const fields = Object.values(given ?? {});
  return fields.length && fields.every((field) => isZod(field) && "_zod" in field)
    ? z.object(given as z.ZodRawShape)
    : undefined;
}

async function toJsonSchema(
  given: JsonObject | undefined,
  io: "input" | "output",
): Promise<Schema | undefined> {
  const zod = asZod(given);
  if (!zod) return given;
  if (given !== zod as unknown || "_zod" in given!) {
    return z.toJSONSchema(zod, { io, unrepresentable: "any" });
  }
  // zod 3 has no converter of its own.
  const { zodToJsonSchema } = await import("../../deps/zod_to_json_schema.ts");
  return zodToJsonSchema(zod as never, { strictUnions: true, pipeStrategy: io });
}

async function toTool(definition: z.infer<typeof TOOL>, limits: Limits): Promise<Tool> {
  const { name, description, readOnly, inputSchema, outputSchema } = definition;
  const parser = asZod(inputSchema);

  async function callHandler(args: JsonObject, signal: AbortSignal): Promise<unknown> {
    // zod's defaults, transforms and refinements are beyond JSON Schema.
    const parsed = await parser?.safeParseAsync(args);
    if (parsed?.error) {
      const problems = parsed.error.issues.map(({ path, message }) => `"${path.join(".")}": ${message}`);
      throw new CodedError("INVALID_ARGUMENTS", problems.join("; "));
    }
    return toPlain(await definition.handler(parsed ? parsed.data as JsonObject : args, { signal }), limits);
  }

  return {
    name,
    description,
    readOnly,
    input: await toJsonSchema(inputSchema, "input") ?? objectSchema(),
    output: await toJsonSchema(outputSchema, "output"),
    async call(args, { deadline }) {
      try {
        return await callHandler(args, deadline.signal);
      } catch (error) {
        // The error is not passed on as a cause, so that nothing which the tool throws is taken for a bug of ours.
        debug?.("call", `The tool "${name}" threw ${stackOf(error)}`);
        throw error instanceof CodedError ? error : new CodedError("UPSTREAM_ERROR", messageOf(error));
      }
    },
  };
}

async function loadFile(file: string, limits: Limits): Promise<Tool[]> {
  const exported = await importDefault(file);
  if (exported === undefined) {
    throw new Error("it has no default export (start a helper file's name with _ to skip it)");
  }
  const definitions = Array.isArray(exported)
    ? checkInput(z.array(TOOL), exported, "its export")
    : [checkInput(TOOL, exported, "its export")];
  return await Promise.all(definitions.map((definition) => toTool(definition, limits)));
}

export async function open(
  { source }: DomainConfig,
  { project, access, catalog }: OpenContext,
): Promise<Source> {
  const path = resolve(project.dir, source as string);
  const info = statOf(path);
  if (!info) throw new Error(`Cannot read ${path}: no such file or folder; check "source"`);
  const files = info.isFile ? [path] : Array.from(Deno.readDirSync(path), ({ name }) => name)
    .filter((name) =>
      /^[^_.].*\.[cm]?[jt]s$/.test(name) && !/[._](d|test|spec)\.\w+$/.test(name) && !access.excludes(name)
    )
    .sort().map((name) => join(path, name));

  const tools: Tool[] = [];
  for (const file of files) {
    try {
      tools.push(...await loadFile(file, project.limits));
    } catch (error) {
      const reason = stripVTControlCharacters(messageOf(error));
      const problem = `Cannot load ${relative(project.dir, file)}: ${reason}`;
      debug?.("domain", `${file} threw ${stackOf(error)}`);
      if (info.isFile) throw new Error(problem, { cause: error });
      catalog.warn(problem);
    }
  }
  return { tools };
}
