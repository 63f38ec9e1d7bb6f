/** Express 4 and 5 path syntax, as the caller's templates. */
import type { Parameter } from "../http/route.ts";

export interface Template {
  /** With `{name}` for each parameter. */
  path: string;
  /** As Express would write this one variant. */
  shown: string;
  parameters: Parameter[];
}

const NAME = String.raw`(?:[\p{ID_Continue}$]+|"[^"]+")`;
const CONSTRAINT = String.raw`(?:\((?:\\.|[^\\()]|\([^()]*\))*\))?`;
const OPTIONAL = new RegExp(String.raw`\{([^{}]*)\}|([/.]?:${NAME})\?`, "u");
const PARAMETER = new RegExp(String.raw`\\(.)|:(${NAME})([*+])?|\*(${NAME})?`, "gu");
const MAX_VARIANTS = 8;

/** The path without and with each of its optional parts. */
function variants(path: string): string[] {
  const found = OPTIONAL.exec(path);
  if (!found) return [path || "/"];
  const swap = (text: string): string =>
    path.slice(0, found.index) + text + path.slice(found.index + found[0].length);
  return [...variants(swap("")), ...variants(swap(found[1] ?? found[2]))];
}

function toTemplate(shown: string): Template | undefined {
  const parameters: Parameter[] = [];
  const path = shown.replace(
    PARAMETER,
    (_, escaped?: string, named?: string, repeated?: string, wild?: string) => {
      if (escaped) return `%${escaped.charCodeAt(0).toString(16).toUpperCase()}`;
      const name = (named ?? wild ?? "path").replaceAll('"', "");
      const multiSegment = !named || Boolean(repeated);
      if (!parameters.some((each) => each.name === name)) {
        parameters.push({
          name,
          in: "path",
          required: true,
          slashes: multiSegment ? "segments" : undefined,
          schema: { type: multiSegment ? "string" : ["string", "number"] },
        });
      }
      return `{${name}}`;
    },
  );
  // What is left of Express 4's regular-expression characters names no single path.
  return /[()?+[\]]/.test(path) ? undefined : { path, shown, parameters };
}

/** One template for each way to write the path; none if it is a pattern. */
export function templatesOf(path: string): Template[] {
  const plain = path.replace(
    new RegExp(`(:${NAME})(${CONSTRAINT})`, "gu"),
    (_, name, constraint) => /^\(\.?\*\)$/.test(constraint) ? `${name}*` : name,
  );
  if ((plain.match(/[{?]/g) ?? []).length > MAX_VARIANTS) return [];
  // `/:a?/:b?` with only `b` given is the same request as with only `a`.
  const byShape = new Map(variants(plain).map((variant) => [variant.replace(PARAMETER, ":"), variant]));
  return [...byShape.values()].slice(0, MAX_VARIANTS).flatMap((variant) => toTemplate(variant) ?? []);
}
