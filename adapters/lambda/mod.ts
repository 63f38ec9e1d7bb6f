import { resolve } from "node:path";
import { InvokeCommand, type InvokeCommandOutput, type LambdaClient } from "../../deps/aws_lambda.ts";
import { Semaphore } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { isObject, mapValues, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import type { CallContext, DomainConfig, OpenContext, Schema, Source, Tool } from "../../src/adapter.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";
import { objectSchema } from "../../src/schema/shape.ts";
import { createClient, isThrottled, retrying, statusOf } from "./client.ts";
import type { LambdaOptions } from "./definition.ts";
import { discover } from "./discovery.ts";
import { type LambdaFunction, readManifest, REGION } from "./manifest.ts";
import { lambdaNames } from "./names.ts";
import { typeToSchema } from "./type_text.ts";

const THROTTLED_ATTEMPTS = 6;
const PROXY_KEYS = new Set([
  "statusCode",
  "body",
  "headers",
  "multiValueHeaders",
  "cookies",
  "isBase64Encoded",
  "statusDescription",
]);

function resultOf({ Payload, FunctionError }: InvokeCommandOutput): unknown {
  const value = Payload?.length ? parseOrText(new TextDecoder().decode(Payload)) : null;
  if (FunctionError) {
    const { errorType, errorMessage } = objectOf(value);
    throw new CodedError(
      "UPSTREAM_ERROR",
      `${stringOf(errorType) || FunctionError}: ${stringOf(errorMessage) || JSON.stringify(value)}`,
    );
  }
  // A function written for API Gateway answers as HTTP.
  if (
    !isObject(value) || typeof value.statusCode !== "number" ||
    !Object.keys(value).every((key) => PROXY_KEYS.has(key))
  ) return value;
  const { statusCode: status, isBase64Encoded } = value;
  const body = typeof value.body === "string" && !isBase64Encoded
    ? parseOrText(value.body)
    : value.body ?? null;
  if (status >= 400) {
    throw new CodedError("UPSTREAM_ERROR", `status ${status}`, {
      status,
      body,
      retryable: status === 429 || status === 503,
    });
  }
  return body;
}

async function invoke(
  client: LambdaClient,
  command: InvokeCommand,
  { signal }: CallContext,
): Promise<unknown> {
  const send = (): Promise<InvokeCommandOutput> => client.send(command, { abortSignal: signal });
  const output = await retrying(send, { signal, attempts: THROTTLED_ATTEMPTS, when: isThrottled }).catch(
    (error) => {
      const status = statusOf(error);
      const message = `${error.name}: ${messageOf(error)}`;
      if (/Credentials/.test(error.name) || /Region is missing/.test(message)) {
        throw new CodedError("UNAVAILABLE", message, {
          hint: "The user must give the server AWS credentials and a region.",
        });
      }
      const unsure = (status ?? 500) >= 500;
      throw new CodedError("UPSTREAM_ERROR", message, {
        status,
        unsure,
        retryable: isThrottled(error) || unsure,
      });
    },
  );
  return resultOf(output);
}

function schemasOf(
  { functionName, input, output }: LambdaFunction,
  { warn }: OpenContext,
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
  const source = domain.source as string;
  const { prefix = "", tags } = domain.options ?? {};
  const path = resolve(context.dir, source);
  const manifest = REGION.test(source) && !statOf(path) ? undefined : await readManifest(path);
  if (manifest && tags) context.warn("options.tags applies only when the source is a region");
  const client = createClient(manifest ? manifest.region : source, { keepAlive: false });
  const functions =
    manifest?.functions.filter(({ functionName }) =>
      functionName.replace(/^.*:function:/, "").startsWith(prefix)
    ) ??
      await discover(source, domain, context).catch((error) => {
        const remedy = "check the AWS credentials and lambda:ListFunctions";
        throw new Error(`Cannot list the functions in ${source}: ${messageOf(error)}; ${remedy}`);
      });

  const turns = new Semaphore(context.limits.maxConcurrentRequests);
  const tools = lambdaNames(functions.map(({ functionName }) => functionName), prefix).map(
    ([name, ...aliases], index): Tool => {
      const { functionName, description, readOnly } = functions[index];
      const schemas = schemasOf(functions[index], context);
      return {
        name,
        aliases,
        description: description || `Lambda function ${functionName}.`,
        readOnly,
        ...schemas,
        call(args, call) {
          const command = new InvokeCommand({
            FunctionName: functionName,
            Payload: JSON.stringify(withExactIntegers(args, schemas.input)),
          });
          return turns.run(() => invoke(client, command, call), call.signal);
        },
      };
    },
  );
  return { tools, close: () => Promise.resolve(client.destroy()) };
}
