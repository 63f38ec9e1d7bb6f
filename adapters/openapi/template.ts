/** A spec's path, with the marks that vendors put in its variables, as the caller's plain template. */
import type { Parameter, Slashes } from "../http/route.ts";

const VARIABLE = /\{([^{}]+)\}/g;

/** Whether a regular expression asks for a slash, as `projects/[^/]+` does. */
export function patternHasSlash(pattern: unknown): boolean {
  return typeof pattern === "string" &&
    pattern.replace(/\[(?:\\.|[^\]\\])*\]|\(\?<?!.*?\)/g, "").includes("/");
}

/** Reads `{Key+}`, `{+name}`, `{*path}`, `{name=a/**}` and `{path:.*}`. */
function readVariable(written: string, isDeclared: boolean): { name: string; slashes?: Slashes } {
  const [, before, name, after, rule] = /^(\+|\*{0,2})([^=:]+?)([+*]?)(?:[=:](.+))?$/.exec(written) ?? [];
  if (name === undefined || rule && isDeclared) return { name: written };
  if (after === "+") return { name, slashes: "key" };
  const spans = before || after || rule && (/^(path|\*\*|\.[*+]\??)$/.test(rule) || patternHasSlash(rule));
  return { name, slashes: spans ? "path" : undefined };
}

/** A query in the template: `?q={term}` is filled from a parameter, and `?comp=list` gives one its default. */
function fitQuery(query: string, parameters: Parameter[]): Parameter[] {
  const pairs = query.split("&").map((pair) => pair.split("="));
  const fromPath = pairs.flatMap(([name, value = ""]): Parameter[] => {
    const declared = parameters.find((each) => each.in === "path" && value === `{${each.name}}`);
    return declared ? [{ ...declared, in: "query", name, argument: declared.name, style: undefined }] : [];
  });
  const others = parameters.filter((each) => /^(query|header|cookie)$/.test(each.in)).map((each) => {
    const isFixed = each.in === "query" &&
      pairs.some(([name, value]) => name === each.name && value && !value.includes("{"));
    return isFixed ? { ...each, required: false } : each;
  });
  return [...fromPath, ...others];
}

/** Specs often declare path parameters that the path lacks, and lack those it has. The path is believed. */
export function fitTemplate(
  written: string,
  declared: Parameter[],
): { path: string; parameters: Parameter[] } {
  const [, template, query = ""] = /^([^?#]*)(?:\?([^#]*))?/.exec(written)!;
  const named = (name: string): Parameter | undefined =>
    declared.find((each) => each.in === "path" && each.name === name);
  const inPath = new Map<string, Parameter>();
  const path = template.replace(VARIABLE, (_, text: string) => {
    const { name, slashes } = readVariable(text, named(text) !== undefined);
    const parameter = named(text) ?? named(name) ??
      { name, in: "path", required: true, schema: { type: ["string", "number"] } };
    inPath.set(name, {
      ...parameter,
      name,
      slashes: slashes ?? parameter.slashes,
      alias: name === text ? undefined : text,
    });
    return `{${name}}`;
  });
  // Azure's specs add this key only to tell apart operations that share a path.
  const fixed = query.split("&").filter((pair) => pair && !/^_?overload=/i.test(pair)).join("&");
  return {
    path: fixed ? `${path}?${fixed}` : path,
    parameters: [...inPath.values(), ...fitQuery(query, declared)],
  };
}
