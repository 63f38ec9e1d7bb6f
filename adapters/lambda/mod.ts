import { resolve } from "node:path";
import { messageOf } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { mapValues } from "../../lib/json.ts";
import type { CatalogUpdates, DomainConfig, OpenContext, Schema, Source, Tool } from "../../src/adapter.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";
import { objectSchema } from "../../src/schema/shape.ts";
import type { LambdaOptions } from "./definition.ts";
import { discover } from "./discovery.ts";
import { Invoker } from "./invoker.ts";
import { type LambdaFunction, readManifest, REGION } from "./manifest.ts";
import { lambdaNames } from "./names.ts";
import { resultOf } from "./results.ts";
import { typeToSchema } from "./type_text.ts";

const EXTRAS = {
  $response: {
    type: "boolean",
    description: "true returns { status, headers, body }, if the function answers as HTTP.",
  },
};

function schemasOf(
  { functionName, input, output }: LambdaFunction,
  { warn }: CatalogUpdates,
): Pick<Tool, "input" | "output"> {
  const schema = (text: string): Schema => {
    try {
      return typeToSchema(text);
    } catch (error) {
      warn(`${functionName}: ${messageOf(error)}; it is taken as unknown`);
      return {};
    }
  };
  const properties = mapValues(input ?? {}, ({ type, description }) => ({ ...schema(type), description }));
  const required = Object.keys(properties).filter((name) => input![name].required);
  return {
    input: input ? objectSchema(properties, required) : { type: "object" },
    output: output ? schema(output) : undefined,
  };
}

export async function open(domain: DomainConfig<LambdaOptions>, context: OpenContext): Promise<Source> {
  const { project: { dir, limits }, cache, catalog } = context;
  const source = domain.source as string;
  const { prefix = "", tags } = domain.options ?? {};
  const path = resolve(dir, source);
  const manifest = REGION.test(source) && !statOf(path) ? undefined : await readManifest(path);
  if (manifest && tags) catalog.warn("options.tags applies only when the source is a region");
  const invoker = new Invoker(manifest ? manifest.region : source, limits);
  const toolsOf = (functions: LambdaFunction[]): Tool[] =>
    lambdaNames(functions.map(({ functionName }) => functionName), prefix).map(
      ([name, ...aliases], index): Tool => {
        const { functionName, description, readOnly } = functions[index];
        const schemas = schemasOf(functions[index], catalog);
        return {
          name,
          aliases,
          description: description || `Lambda function ${functionName}.`,
          readOnly,
          ...schemas,
          extras: EXTRAS,
          async call({ $response, ...args }, { deadline, report }) {
            const payload = JSON.stringify(withExactIntegers(args, schemas.input));
            const output = await invoker.invoke(functionName, payload, deadline);
            return resultOf(output, {
              whole: $response === true,
              maxBytes: limits.maxMessageBytes,
              note: report.note,
            });
          },
        };
      },
    );

  async function discovered(): Promise<LambdaFunction[]> {
    const cached = await cache.read<LambdaFunction[]>();
    if (cached) catalog.preview(toolsOf(cached.head));
    const found = await discover(source, domain, context).catch((error) => {
      const remedy = "check the AWS credentials and lambda:ListFunctions";
      throw new Error(`Cannot list the functions in ${source}: ${messageOf(error)}; ${remedy}`, {
        cause: error,
      });
    });
    cache.write(found);
    return found;
  }

  const isWanted = ({ functionName }: LambdaFunction): boolean =>
    functionName.replace(/^.*:function:/, "").startsWith(prefix);
  const tools = toolsOf(manifest?.functions.filter(isWanted) ?? await discovered());
  return { tools, close: () => Promise.resolve(invoker.close()) };
}
