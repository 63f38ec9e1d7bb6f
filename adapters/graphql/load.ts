/** Gets a schema's text from a server. */
import { getIntrospectionQuery } from "../../deps/graphql.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { decodeText } from "../../lib/files/text_file.ts";
import { loggedFetch, networkFailure } from "../../lib/net/fetch.ts";
import { clip } from "../../lib/text.ts";
import type { OpenContext } from "../../src/adapter.ts";
import type { Endpoint } from "./endpoint.ts";

export async function downloadSchema(url: string, signal: AbortSignal): Promise<string> {
  const response = await loggedFetch(url, { signal }).catch((error) => {
    throw new Error(`Cannot fetch ${url}: ${networkFailure(error).reason}`, { cause: error });
  });
  const bytes = await response.bytes();
  if (!response.ok) throw new Error(`Cannot fetch ${url}: HTTP ${response.status}`);
  return decodeText(bytes, url);
}

export async function introspect(
  endpoint: Endpoint,
  { project, access, loading: { signal } }: Pick<OpenContext, "project" | "access" | "loading">,
): Promise<string> {
  const context = {
    deadline: { signal, remainingMs: () => project.limits.startupMs },
    // No script sees this reply. A cookie that it sets is concealed when a call next sends it.
    access: { credentials: await access.credentials(signal), readOnly: true, conceal() {} },
    report: { note() {}, ifStalled() {} },
  };
  const ask = (inputValueDeprecation: boolean): ReturnType<Endpoint["send"]> =>
    endpoint.send({ query: getIntrospectionQuery({ inputValueDeprecation }) }, context);
  const wasRefused = (error: unknown): boolean =>
    error instanceof CodedError && [200, 400, 422].includes(error.details.status!);
  try {
    // Only newer servers can list deprecated arguments.
    const { data } = await ask(true).catch((error) => wasRefused(error) ? ask(false) : Promise.reject(error));
    if (!data.__schema) throw new Error('its answer has no "__schema"');
    return JSON.stringify(data);
  } catch (error) {
    const { body, hint = "" } = error instanceof CodedError ? error.details : {};
    const said = body ? ` ${clip(JSON.stringify(body), 200)}` : "";
    const advice = wasRefused(error) && !hint
      ? "If introspection is turned off, give a schema file as source, and this URL as baseUrl."
      : hint;
    throw new Error(
      `Cannot get the schema from ${endpoint.url}: ${messageOf(error)}${said}. ${advice}`.trim(),
      { cause: error },
    );
  }
}
