/** Arguments as a request. No argument can change the host, leave its path segment, or add a header line. */
import { unescape } from "node:querystring";
import { CodedError } from "../../../lib/errors.ts";
import { isObject, type JsonObject, objectOf, omit } from "../../../lib/json.ts";
import { propertyOf, shapeOf } from "../../../src/schema/shape.ts";
import { type Given, kindOf, type Parameter, type Route } from "../route.ts";
import { checkForm, encodeBody, formStyle, jsonText } from "./body.ts";
import type { Writing } from "./files.ts";
import type { Form } from "./forms.ts";
import { guardNames } from "./guards.ts";
import { checkFields, checkUrl, PARAMETERS } from "./limits.ts";
import { fillPath } from "./path.ts";
import { refuse } from "./refuse.ts";
import { asText, inlineValue, noteLosses, pairs, percentEncode } from "./styles.ts";

/** A request without its credentials. */
export interface Outgoing {
  method: string;
  url: URL;
  headers: Headers;
  body?: string | Blob;
  /** For errors: the method and the target, without the base URL, which may hold a key. */
  shown: string;
}

function cookiePairs([parameter, value]: Given): string[] {
  const written = pairs({ ...parameter, allowReserved: false }, value);
  // Only the "cookie" style leaves a value unencoded.
  if (written.some((pair) => /[^ -:<-~]/.test(pair))) {
    refuse(
      `"${parameter.name}" is a cookie, and cannot have ";" or characters beyond ASCII; encode it first`,
    );
  }
  return written;
}

function headersOf(given: Given[]): Headers {
  const headers = new Headers();
  for (const [parameter, value] of given.filter(([each]) => each.in === "header")) {
    const text = inlineValue(parameter, value, String);
    if (/[^\t -~\xa0-\xff]/.test(text)) {
      refuse(`"${parameter.name}" is a header, and cannot have line breaks or characters beyond Latin-1`);
    }
    headers.set(parameter.name, text);
  }
  const cookies = given.filter(([each]) => each.in === "cookie").flatMap(cookiePairs);
  if (cookies.length) headers.set("cookie", cookies.join("; "));
  return headers;
}

/** The body's value, or `undefined` to send none. `rest` is the arguments that are not parameters. */
function bodyValue({ body, root, open }: Route, flat: boolean, rest: JsonObject): unknown {
  if (!body) return undefined;
  // An inferred body may really be a list.
  const whole = isObject(rest.body) || open && Array.isArray(rest.body);
  const wrapped = !flat ||
    whole && propertyOf(shapeOf(body.schema, root), "body", root) === undefined &&
      Object.keys(rest).length === 1;
  if (!wrapped) return Object.keys(rest).length || body.required || open ? rest : undefined;
  if (!open) return rest.body;
  const others = omit(rest, ["body"]);
  if (!Array.isArray(rest.body)) return { ...others, ...rest.body as JsonObject };
  const [stray] = Object.keys(others);
  return stray === undefined ? rest.body : refuse(`"${stray}" has no place in a body that is a list`);
}

/** The parameter's value in this call, as the one or more that it is written as. */
function expand(parameter: Parameter, value: unknown, root: unknown): Given[] {
  const { json, wholeQuery, schema } = parameter;
  if (value === undefined || value === null) return [];
  if (!wholeQuery || kindOf(wholeQuery.mediaType) !== "form") {
    return [[parameter, json ? jsonText(value, schema, root) : value]];
  }
  checkFields([[parameter.name, value]], PARAMETERS);
  const fields = typeof value === "string"
    ? [...new URLSearchParams(value)]
    : Object.entries(objectOf(value));
  return fields.flatMap(([name, field]) =>
    expand({ ...formStyle(name, field, wholeQuery), in: "query", required: false, schema: {} }, field, root)
  );
}

function givenIn(args: JsonObject, { route, layout }: Form): Given[] {
  const { root, body } = route;
  const declared = [...layout.parameters].flatMap(([key, parameter]) => {
    // A server applies its own default to a query, but a header's often says what the client is to send.
    const fallback = parameter.in === "header" ? shapeOf(parameter.schema, root).facts.default : undefined;
    if (Object.hasOwn(args, key)) return expand(parameter, args[key], root);
    return fallback === "" ? [] : expand(parameter, fallback, root);
  });
  const others = body ? [] : Object.entries(omit(args, [...layout.parameters.keys()]));
  checkFields(others, PARAMETERS);
  const undeclared = others.flatMap(([name, value]) =>
    expand({ name, in: "query", required: false, schema: {}, style: "express" }, value, root)
  );
  return [...declared, ...undeclared];
}

/** The query's encoded pieces: those that the path's template fixes, then the parameters. */
function queryOf(fixed: string, given: Given[], { note }: Writing): string[] {
  const inQuery = given.filter(([parameter]) => parameter.in === "query");
  for (const [parameter, value] of inQuery) noteLosses(parameter, value, note);
  const isGiven = (pair: string): boolean => inQuery.some(([{ name }]) => name === pair.split("=")[0]);
  return [
    ...fixed.split("&").filter((pair) => pair && !pair.includes("{") && !isGiven(pair)),
    ...inQuery.flatMap(([parameter, value]) =>
      parameter.wholeQuery ? percentEncode(asText(value)) : pairs(parameter, value)
    ),
  ];
}

export function buildRequest(form: Form, args: JsonObject, writing: Writing): Outgoing {
  const { route, layout } = form;
  if (!route.baseUrl) {
    throw new CodedError("UNAVAILABLE", "the domain has no base URL", {
      hint: 'The user must add baseUrl: "https://…" to it in the config.',
    });
  }
  const given = givenIn(args, form);
  const value = bodyValue(route, layout.flat, omit(args, [...layout.parameters.keys()]));
  checkFields(given.map(([{ name }, each]) => [name, each]), PARAMETERS);
  if (route.body) checkForm(route.body, value, route.root);
  guardNames(route, given, value, writing.readOnly);

  const [template, fixedQuery = ""] = route.path.replace(/#.*/, "").split("?");
  const path = fillPath(template.replace(/^\/?/, "/"), given, route);
  const query = queryOf(fixedQuery, given, writing);
  const url = new URL(route.baseUrl);
  url.pathname = url.pathname.replace(/\/+$/, "") + path;
  url.search = [url.search.slice(1), ...query].filter(Boolean).join("&");
  checkUrl(url);

  const headers = headersOf(given);
  const body = value === undefined ? undefined : encodeBody(route.body!, value, writing);
  if (body) headers.set("content-type", body.contentType);
  // Decoded, so that a masked value in it is recognised.
  const target = unescape(query.length ? `${path}?${query.join("&")}` : path);
  return { method: route.method, url, headers, body: body?.content, shown: `${route.method} ${target}` };
}
