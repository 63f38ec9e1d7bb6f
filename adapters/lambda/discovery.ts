/** Finds a region's functions, and reads what their `cmx:` tags say of them. */
import {
  type FunctionConfiguration,
  type LambdaClient,
  ListFunctionsCommand,
  ListTagsCommand,
} from "../../deps/aws_lambda.ts";
import { Semaphore } from "../../lib/async.ts";
import { decodeBase64, decodeStrictly } from "../../lib/encoding.ts";
import { messageOf } from "../../lib/errors.ts";
import { checkInput } from "../../lib/validation.ts";
import type { CatalogUpdates, DomainConfig, OpenContext } from "../../src/adapter.ts";
import { createClient, isThrottled, retrying, statusOf } from "./client.ts";
import type { LambdaOptions } from "./definition.ts";
import { INPUT, type LambdaFunction } from "./manifest.ts";

type Tags = Record<string, string>;
type Discovering = Pick<OpenContext, "project" | "loading" | "catalog">;

/** AWS allows 256 characters in a tag value, so a longer one goes on in `<key>:2`, `<key>:3` and so on. */
function wholeTag(tags: Tags, key: string): string | undefined {
  let text = tags[key];
  for (let part = 2; text !== undefined && `${key}:${part}` in tags; part++) text += tags[`${key}:${part}`];
  return text;
}

/** Tag values cannot hold braces, brackets, quotes or commas, so JSON and most types must be base64. */
function decoded(text: string): string {
  const bytes = decodeBase64(text.replaceAll("-", "+").replaceAll("_", "/"));
  const plain = bytes && decodeStrictly(bytes, "utf-8");
  if (plain === undefined) return text;
  // Some plain words are valid base64 too, but what they decode to is not text like this.
  return /^[\s(["'{A-Za-z][\s\P{C}]{2,}$/u.test(plain) && /^[ -~\s]{3}/.test(plain) ? plain : text;
}

const isYes = (value: string): boolean => /^(true|yes|1)$/i.test(value.trim());

function describe(
  { FunctionName = "", Description }: FunctionConfiguration,
  tags: Tags,
  { warn }: CatalogUpdates,
): LambdaFunction {
  const [input, output] = ["cmx:input", "cmx:output"].map((key) => wholeTag(tags, key)).map((text) =>
    text && decoded(text)
  );
  const described: LambdaFunction = {
    functionName: FunctionName,
    description: Description,
    output,
    readOnly: "cmx:readonly" in tags ? isYes(tags["cmx:readonly"]) : undefined,
  };
  try {
    if (input) described.input = checkInput(INPUT, JSON.parse(input), "it");
  } catch (error) {
    const problem = "ignored the tag cmx:input, which should be JSON or base64 of JSON";
    warn(`${FunctionName}: ${problem}: ${messageOf(error)}`);
  }
  return described;
}

async function listAll(
  client: LambdaClient,
  { options = {} }: DomainConfig<LambdaOptions>,
  { project: { limits }, loading: { signal, progress }, catalog }: Discovering,
): Promise<LambdaFunction[]> {
  const when = (error: unknown, attempt: number): boolean =>
    isThrottled(error) || attempt < 3 && (statusOf(error) ?? 0) >= 500;
  const ask = <T>(send: () => Promise<T>): Promise<T> => retrying(send, { signal, when }).finally(progress);

  const listed: FunctionConfiguration[] = [];
  const markers = new Set<string | undefined>([undefined]);
  for (const Marker of markers) {
    const page = await ask(() => client.send(new ListFunctionsCommand({ Marker }), { abortSignal: signal }));
    listed.push(
      ...(page.Functions ?? []).filter(({ FunctionName }) => FunctionName?.startsWith(options.prefix ?? "")),
    );
    markers.add(page.NextMarker || undefined);
  }

  const turns = new Semaphore(limits.maxConcurrentRequests);
  const found = await Promise.all(listed.map((each) =>
    turns.run(async (): Promise<LambdaFunction[]> => {
      try {
        const { Tags = {} } = await ask(() =>
          client.send(new ListTagsCommand({ Resource: each.FunctionArn }), { abortSignal: signal })
        );
        const excluded = "cmx:exclude" in Tags && !/^(false|no|0)$/i.test(Tags["cmx:exclude"]);
        const wanted = Object.entries(options.tags ?? {}).every(([key, value]) => Tags[key] === value);
        return wanted && !excluded ? [describe(each, Tags, catalog)] : [];
      } catch (error) {
        // Its tags might have excluded it.
        catalog.warn(
          `Skipped ${each.FunctionName}: cannot read its tags (lambda:ListTags): ${messageOf(error)}`,
        );
        return [];
      }
    }, signal)
  ));
  return found.flat();
}

export function discover(
  region: string,
  domain: DomainConfig<LambdaOptions>,
  context: Discovering,
): Promise<LambdaFunction[]> {
  const client = createClient(region, { keepAlive: true });
  return listAll(client, domain, context).finally(() => client.destroy());
}
