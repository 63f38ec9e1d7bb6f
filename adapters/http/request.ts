/** Arguments as a request. No argument can change the host, leave its path segment, or add a header line. */
import { CodedError } from "../../lib/errors.ts";
import { isObject, type JsonObject, omit } from "../../lib/json.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";
import { propertyOf, shapeOf } from "../../src/schema/shape.ts";
import { encodeBody } from "./body.ts";
import { guardNames, refuse } from "./guards.ts";
import type { Layout } from "./layout.ts";
import type { Given, Route } from "./route.ts";
import { inlineValue, pairs, percentEncode } from "./styles.ts";

/** A request without its credentials. */
export interface Outgoing {
  method: string;
  url: URL;
  headers: Headers;
  body?: string | Blob;
}

function fillPath(template: string, given: Given[]): string {
  const fill = (_: string, name: string): string => {
    const [parameter, value] = given.find(([each]) => each.in === "path" && each.name === name) ??
      refuse(`"${name}" is required`);
    if (!inlineValue({ name }, value, String)) refuse(`"${name}" is part of the path, and cannot be empty`);
    if (!parameter.multiSegment) return inlineValue(parameter, value, percentEncode);
    return [value].flat().join("/").split("/").map(percentEncode).join("/");
  };
  return template.split("/").map((segment) => {
    const filled = segment.replace(/\{([^{}]+)\}/g, fill);
    if (filled !== segment && filled.split("/").some((step) => /^\.{0,2}$/.test(step))) {
      refuse(`${segment} is part of the path, and cannot be empty, "." or ".."`);
    }
    return filled;
  }).join("/");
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
  const cookies = given.flatMap(([parameter, value]) =>
    parameter.in === "cookie" ? pairs({ ...parameter, allowReserved: false }, value) : []
  );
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

export function buildRequest(route: Route, { parameters, flat }: Layout, args: JsonObject): Outgoing {
  if (!route.baseUrl) {
    throw new CodedError("UNAVAILABLE", "the domain has no base URL", {
      hint: 'The user must add baseUrl: "https://…" to it in the config.',
    });
  }
  const rest = omit(args, [...parameters.keys()]);
  const given = [...parameters].filter(([key]) => Object.hasOwn(args, key)).map(([key, parameter]): Given => [
    parameter,
    parameter.json ? JSON.stringify(withExactIntegers(args[key], parameter.schema, route.root)) : args[key],
  ]);
  for (const [name, value] of route.body ? [] : Object.entries(rest)) {
    given.push([{
      name,
      in: "query",
      required: false,
      schema: {},
      style: isObject(value) ? "deepObject" : "form",
    }, value]);
  }
  const sent = given.filter(([, value]) => value !== null);
  const value = bodyValue(route, flat, rest);
  guardNames(route, sent, value);

  const [path, fixedQuery] = route.path.replace(/#.*/, "").split("?");
  const url = new URL(route.baseUrl);
  url.pathname = url.pathname.replace(/\/+$/, "") + fillPath(path.replace(/^\/?/, "/"), sent);
  const query = sent.flatMap(([parameter, value]) => parameter.in === "query" ? pairs(parameter, value) : []);
  url.search = [
    url.search.slice(1),
    ...(fixedQuery ?? "").split("&").filter((pair) => !pair.includes("{")),
    ...query,
  ].filter(Boolean).join("&");

  const headers = headersOf(sent);
  headers.set("accept", route.result().accept ?? "application/json, */*;q=0.8");
  const body = value === undefined ? undefined : encodeBody(route.body!, value, route.root);
  if (body) headers.set("content-type", body.contentType);
  return { method: route.method, url, headers, body: body?.content };
}
