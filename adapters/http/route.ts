/** How the OpenAPI and Express adapters describe an endpoint to the shared caller. */
import type { JsonObject } from "../../lib/json.ts";
import type { Schema, Tool } from "../../src/adapter.ts";

export interface Parameter {
  name: string;
  in: "path" | "query" | "header" | "cookie";
  required: boolean;
  schema: unknown;
  description?: string;
  /** As in OpenAPI, with its defaults. Also "tabDelimited", from Swagger 2. */
  style?: string;
  explode?: boolean;
  allowReserved?: boolean;
  /** The value travels as JSON text. */
  json?: boolean;
  /** A path value that may have slashes in it. */
  multiSegment?: boolean;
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
}

export interface Route extends Pick<Tool, "listing" | "root"> {
  /** In capitals. */
  method: string;
  /** With `{name}` for each path parameter. */
  path: string;
  /** The path as its source writes it, if that differs. */
  shownPath?: string;
  operationId?: string;
  description: string;
  baseUrl: string | undefined;
  parameters: Parameter[];
  body?: Body;
  /** What comes back, and the media type to ask for. Worked out only when needed: a spec may have thousands. */
  result(): { output?: Schema; accept?: string };
  /** The parameters are inferred, so others pass too: in the body if there is one, else in the query. */
  open?: boolean;
  /** The names that `auth.provider` fills in. */
  filled?: string[];
}

export function isRead({ method }: Route): boolean {
  return /^(GET|HEAD|OPTIONS)$/.test(method);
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
