/** Fills in a path. A value may have slashes where its parameter allows, but can never climb out of its place. */
import { type Given, isRead, type Parameter, type Route } from "../route.ts";
import { refuse } from "./refuse.ts";
import { inlineValue, percentEncode } from "./styles.ts";

const DOTS = /^\.{1,2}$/;

function withSlashes({ name, slashes }: Parameter, value: unknown): string {
  const text = [value].flat().join("/");
  // The template has the slash before it already.
  const steps = (slashes === "path" ? text.replace(/^\//, "") : text).split("/");
  const mustBeFilled = { segments: steps, path: steps.slice(0, -1), key: [] as string[] }[slashes!];
  if (mustBeFilled.includes("") || !steps.some(Boolean)) {
    refuse(`"${name}" is part of the path, and cannot have an empty segment`);
  }
  return steps.map(percentEncode).join("/");
}

/** Whether an empty value lists the root of a tree. In a write it could hit the tree itself. */
function meansRoot({ slashes, name }: Parameter, value: unknown, route: Route): boolean {
  return slashes === "path" && (value === "" || value === "/") && isRead(route) &&
    route.path.replace(/[?#].*/, "").endsWith(`/{${name}}`);
}

function valueText(name: string, given: Given[], route: Route): string {
  const [parameter, value] = given.find(([each]) => each.in === "path" && each.name === name) ??
    refuse(`"${name}" is required`);
  if (meansRoot(parameter, value, route)) return "";
  if (!inlineValue({ name }, value, String)) refuse(`"${name}" is part of the path, and cannot be empty`);
  return parameter.slashes ? withSlashes(parameter, value) : inlineValue(parameter, value, percentEncode);
}

export function fillPath(template: string, given: Given[], route: Route): string {
  return template.split("/").map((segment) => {
    const filled = segment.replace(/\{([^{}]+)\}/g, (_, name) => valueText(name, given, route));
    if (filled !== segment && filled.split("/").some((step) => DOTS.test(step))) {
      refuse(`${segment} is part of the path, and cannot be "." or ".."`);
    }
    return filled;
  }).join("/");
}
