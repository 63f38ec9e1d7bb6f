import { camelCase } from "../../lib/words.ts";

const STAGE = /^(dev|staging|prod|test)-/;

/** From shortest to longest: `getUser`, `users-getUser`, `prod-users-getUser`. */
function candidates(functionName: string, prefix: string): string[] {
  const full = functionName.replace(/^.*:function:/, "");
  const rest = (full.startsWith(prefix) && full.slice(prefix.length) || full).replace(/:.*/, "").replace(
    /^[-_]/,
    "",
  ).replace(STAGE, "");
  const last = rest.split("-").at(-1)!;
  // A last part of several words is a name in itself. In `send-email` it is only half of one.
  return [.../^[A-Za-z][a-z]+[A-Z_][A-Za-z_]+\d?$/.test(last) ? [last] : [], rest, full];
}

/** For each function: the shortest name that no other could claim, then its other spellings. */
export function lambdaNames(functionNames: string[], prefix = ""): [name: string, ...aliases: string[]][] {
  const all = functionNames.map((name) => candidates(name, prefix));
  const lastParts = functionNames.map((name) => name.split("-").at(-1)!);
  const claims = Map.groupBy(
    all.flatMap((names, index) => [...new Set([...names, lastParts[index]].map(camelCase))]),
    String,
  );
  const unique = (name: string): boolean => claims.get(camelCase(name))!.length === 1;
  return all.map((names, index) => {
    const [name = functionNames[index], ...others] = names.filter(unique);
    return [name, functionNames[index], ...others, ...[lastParts[index]].filter(unique)];
  });
}
