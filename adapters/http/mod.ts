import { CodedError } from "../../lib/errors.ts";
import { type JsonObject, omit } from "../../lib/json.ts";
import { listSome } from "../../lib/text.ts";
import type { CallContext, CallReport, DomainConfig, Limits, Schema, Tool } from "../../src/adapter.ts";
import { filledBy } from "../../src/config/auth.ts";
import { HttpCaller } from "./caller.ts";
import { EXTRA_NAMES, type Extras, extrasOf, startStreaming } from "./extras.ts";
import { routeNames } from "./naming.ts";
import type { HttpOptions } from "./options.ts";
import type { Incoming } from "./reply/response.ts";
import { Forms } from "./request/forms.ts";
import { buildRequest } from "./request/mod.ts";
import { essenceOf, isRead, kindOf, type Parameter, type Route } from "./route.ts";

/** Headers that belong to HTTP itself or to the caller. */
const MANAGED =
  /^(accept|content-(type|length)|authorization|host|connection|transfer-encoding|upgrade|te|cookie)$/i;

/** Whether the config supplies this parameter, so that scripts need not and cannot. */
function isSupplied({ name, in: place }: Parameter, { auth, options }: DomainConfig): boolean {
  if (place === "query") return auth?.type === "query" && auth.key === name;
  if (place !== "header") return false;
  const configured = [...Object.keys(options?.headers ?? {}), auth?.type === "header" ? auth.key : ""];
  return !Object.hasOwn(filledBy(auth), name) &&
    (MANAGED.test(name) || configured.some((each) => each.toLowerCase() === name.toLowerCase()));
}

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

/** Returns the function that makes this domain's routes into tools. */
export function routeTools(
  domain: DomainConfig<HttpOptions>,
  limits: Limits,
): (route: Route) => Tool {
  const caller = new HttpCaller(domain, limits);
  const filled = Object.keys(filledBy(domain.auth));
  return (described) => {
    const parameters = described.parameters.filter((parameter) => !isSupplied(parameter, domain));
    const route = { ...described, filled, parameters };
    const { method, operationId, description, listing, root, body } = route;
    const forms = new Forms(route);
    const [name, ...aliases] = operationId
      ? [operationId]
      : routeNames({ method, path: route.namingPath ?? route.path });
    const isBodyField = (name: string): boolean =>
      Boolean(body) && !forms.usual.layout.parameters.has(name) && !EXTRA_NAMES.includes(name);
    return {
      name,
      description,
      input: forms.usual.layout.input,
      readOnly: isRead(route),
      call: (args, context) => callRoute(forms, args, context, { caller, limits }),
      get output(): Schema | undefined {
        return route.result().output;
      },
      extras: extrasOf(route),
      otherInputs: () => forms.otherInputs(),
      // In a body, null often clears a field, which leaving it out does not.
      blanks: { nullIsData: (name) => !isRead(route) && isBodyField(name) },
      root,
      aliases,
      route: `${method} ${route.shownPath ?? route.path}`,
      listing,
    };
  };
}
