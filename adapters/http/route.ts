/** How the OpenAPI and Express adapters describe an endpoint to the shared caller. */
import type { JsonObject } from "../../lib/json.ts";
import type { Schema, Tool } from "../../src/adapter.ts";

/**
 * What a path value with slashes may be. "segments" is one or more that are not empty. A "path" may also start or
 * end with a slash, and be empty in a read. A "key" is sent exactly as given, with any slashes.
 */
export type Slashes = "segments" | "path" | "key";

export interface Parameter {
  name: string;
  in: "path" | "query" | "header" | "cookie";
  required: boolean;
  schema: unknown;
  description?: string;
  /** As in OpenAPI, with its defaults. Also "tabDelimited", from Swagger 2, and "express": brackets for an object, else "form". */
  style?: string;
  explode?: boolean;
  allowReserved?: boolean;
  /** The value travels as JSON text. */
  json?: boolean;
  /** Set for a path value that may have slashes in it. */
  slashes?: Slashes;
  /** What a script calls it, if not `name`. */
  argument?: string;
  /** Another name that a script may give it under. */
  alias?: string;
  /** Set if the value is the whole query string, written as a body of this kind would be. */
  wholeQuery?: Body;
}

/** A parameter with its value in one call. */
export type Given = [Parameter, unknown];

export interface Body {
  mediaType: string;
  schema: unknown;
  /** `undefined` where the source does not say. */
  required?: boolean;
  /** By field of a form: `contentType`, `style`, `explode`. */
  encoding?: JsonObject;
  /** The script chose the media type, so a string is the body itself. */
  verbatim?: boolean;
}

export interface Route extends Pick<Tool, "listing" | "root"> {
  /** In capitals. */
  method: string;
  /** With `{name}` for each path parameter. */
  path: string;
  /** The path as its source writes it, if that differs. */
  shownPath?: string;
  /** The path that its name is made from, if that differs. */
  namingPath?: string;
  operationId?: string;
  description: string;
  baseUrl: string | undefined;
  parameters: Parameter[];
  body?: Body;
  /** The body in its other media types, the most convenient first. */
  otherBodies?: Body[];
  /** What comes back, and the media type to ask for. Worked out only when needed: a spec may have thousands. */
  result(): { output?: Schema; accept?: string; acceptStream?: string };
  /** The parameters are inferred, so others pass too: in the body if there is one, else in the query. */
  open?: boolean;
  /** Whether those others seem to be read by nothing. */
  ignoresOthers?: boolean;
  /** The names that `auth.provider` fills in. */
  filled?: string[];
}

/** Whether HTTP defines the method as safe. */
export function isRead({ method }: Pick<Route, "method">): boolean {
  return /^(GET|HEAD|OPTIONS|QUERY|SEARCH|PROPFIND|REPORT)$/.test(method);
}

export type BodyKind = "json" | "form" | "multipart" | "text" | "binary";

export function kindOf(mediaType: string): BodyKind {
  if (/[/+]json\b|^\*\/\*/i.test(mediaType) && !/seq|lines/i.test(mediaType)) return "json";
  if (/x-www-form-urlencoded/i.test(mediaType)) return "form";
  if (/^multipart\//i.test(mediaType)) return "multipart";
  return /^text\/|[/+-](xml|yaml|csv|ndjson|jsonl|javascript|graphql|sql)\b|json|charset=/i.test(mediaType)
    ? "text"
    : "binary";
}

/** The media type without its parameters. */
export function essenceOf(mediaType: string): string {
  return mediaType.split(";")[0].trim().toLowerCase();
}

export function isJsonPatch(mediaType: string): boolean {
  return essenceOf(mediaType) === "application/json-patch+json";
}
