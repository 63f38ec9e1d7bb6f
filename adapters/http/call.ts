/** One call of a route: builds its request, sends it, and gives what the script gets. */
import { CodedError } from "../../lib/errors.ts";
import { type JsonObject, omit } from "../../lib/json.ts";
import { listSome } from "../../lib/text.ts";
import type { CallContext, CallReport, DomainConfig, Limits } from "../../src/adapter.ts";
import { HttpCaller } from "./caller.ts";
import { EXTRA_NAMES, type Extras, startStreaming } from "./extras.ts";
import type { HttpOptions } from "./options.ts";
import type { Incoming } from "./reply/response.ts";
import type { Forms } from "./request/forms.ts";
import { buildRequest } from "./request/mod.ts";
import { essenceOf, kindOf } from "./route.ts";

export type CallRoute = (forms: Forms, args: JsonObject, context: CallContext) => Promise<unknown>;

/** A sign-in page or a front end's fallback often answers 200 in the API's place. */
function isPageInstead({ headers, body }: Incoming, accept: string | undefined): boolean {
  return kindOf(accept ?? "") === "json" && !accept!.includes("*") && typeof body === "string" &&
    essenceOf(headers["content-type"] ?? "") === "text/html";
}

function noteIgnored({ route, usual }: Forms, args: JsonObject, { note }: CallReport): void {
  const ignored = Object.keys(args).filter((name) =>
    !usual.layout.parameters.has(name) && !route.filled?.includes(name)
  );
  if (!ignored.length) return;
  const outcome = route.method === "DELETE"
    ? "it may have deleted more than you meant, even everything"
    : "it may have had no effect";
  note(
    `${listSome(ignored, 5)} went in the query, where this route does not seem to read it, so ${outcome}.`,
  );
}

async function callRoute(
  forms: Forms,
  given: JsonObject,
  context: CallContext,
  { caller, limits }: { caller: HttpCaller; limits: Limits },
): Promise<unknown> {
  const { route } = forms;
  const { $response, $accept, $contentType, $stream } = given as Extras;
  const args = omit(given, EXTRA_NAMES);
  const { access, report, script } = context;
  const writing = {
    note: report.note,
    originOf: script.originOf,
    readOnly: access.readOnly,
    root: route.root,
  };
  const request = buildRequest(forms.choose(args, $contentType, writing), args, writing);
  if (route.ignoresOthers) noteIgnored(forms, args, report);
  const declared = route.result();
  const accept = $accept ?? ($stream && declared.acceptStream) ?? declared.accept;
  request.headers.set("accept", accept ?? "application/json, */*;q=0.8");

  // As JSON, the items may be larger than they were on the wire.
  using stream = $stream && startStreaming($stream, context, limits.maxMessageBytes / 4);
  const reply = await caller.send(request, { ...context, stream, accept: $accept }).catch((error) => {
    throw error instanceof CodedError ? error.with({ request: request.shown }) : error;
  });
  if (isPageInstead(reply, accept)) {
    report.note(
      "The reply is an HTML page, and not the JSON that was asked for. The user should check baseUrl and auth.",
    );
  }
  return $response ? reply : reply.body;
}

/** The calls of one domain share their cookies, and their limit on requests at once. */
export function routeCaller(domain: DomainConfig<HttpOptions>, limits: Limits): CallRoute {
  const caller = new HttpCaller(domain, limits);
  return (forms, args, context) => callRoute(forms, args, context, { caller, limits });
}
