import { z } from "../deps/zod.ts";
import { didYouMean } from "./suggest.ts";
import { clip } from "./text.ts";

/** Makes the schema of an object that refuses unknown keys, and suggests the nearest known one. */
export function closed<T extends z.ZodRawShape>(shape: T): z.ZodObject<T, z.core.$strict> {
  const known = Object.keys(shape);
  const explainKey = (key: string): string => {
    const remedy = didYouMean(key, known) || `; use ${known.join(", ")}`;
    return `unknown key "${key}"${remedy}`;
  };
  return z.strictObject(shape, {
    error: (issue) => issue.code === "unrecognized_keys" ? issue.keys.map(explainKey).join(" ") : undefined,
  });
}

export function explainChoice(value: unknown, choices: readonly unknown[]): string {
  const names = choices.filter((choice) => typeof choice === "string");
  const list = names.map((name) => `"${name}"`).join(", ");
  if (value === undefined) return `missing; add one of ${list}`;
  const remedy = didYouMean(String(value), names) || `; use one of ${list}`;
  return `unknown value ${JSON.stringify(value)}${remedy}`;
}

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "invalid_value") return explainChoice(issue.input, issue.values);
  if (issue.code !== "invalid_type") return undefined;
  const kind = { record: "object", int: "integer" }[issue.expected as string] ?? issue.expected;
  const wanted = `${/^[aeiou]/.test(kind) ? "an" : "a"} ${kind}`;
  if (issue.input === undefined) return `missing; add ${wanted}`;
  return `expected ${wanted}, got ${clip(JSON.stringify(issue.input) ?? typeof issue.input, 60)}`;
}

/** Where a value may take several forms, this gives the problems of the form that it was evidently meant to have. */
function specific(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  if (issue.code !== "invalid_union") return [issue];
  const meant = issue.errors.find(([first]) => first.path.length > 0);
  if (!meant) return [issue];
  return meant.map((inner) => ({ ...inner, path: [...issue.path, ...inner.path] }));
}

/** Checks what a user wrote in `file`, and throws one error that names every wrong field. */
export function checkInput<T>(schema: z.ZodType<T>, value: unknown, file: string): T {
  const { success, data, error } = schema.safeParse(value, { error: explain });
  if (success) return data;
  const lines = error.issues.flatMap(specific).map(({ path, message }) =>
    `  ${z.core.toDotPath(path) || "(top level)"}: ${message}`
  );
  throw new Error(`Cannot use ${file}:\n${lines.join("\n")}`);
}
