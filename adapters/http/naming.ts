import { pluralize } from "../../deps/pluralize.ts";
import { own } from "../../lib/json.ts";
import { pascalCase } from "../../lib/words.ts";
import type { Route } from "./route.ts";

const VERBS: Record<string, string> = { POST: "create", PUT: "update", PATCH: "update" };

/** For a route with no operationId: its name, then the other spellings that a model or an older script may use. */
export function routeNames(
  { method, path }: Pick<Route, "method" | "path">,
): [name: string, ...aliases: string[]] {
  const segments = path.replace(/[?#].*/, "").replace(/^\/api(?=\/)/, "").split("/").filter(Boolean);
  const isFixed = (segment: string): boolean => !segment.includes("{");
  const word = (text: string): string => pascalCase(text).replace(/^_/, "");
  const nouns = segments.filter(isFixed).map(word);
  const by = (some: string[]): string => {
    const names = some.flatMap((segment) =>
      Array.from(segment.matchAll(/\{(.+?)\}/g), ([, name]) => word(name))
    );
    return names.length ? `By${names.join("And")}` : "";
  };
  const ending = by(segments.slice(segments.findLastIndex(isFixed) + 1));
  const verb = own(VERBS, method) ?? method.toLowerCase();
  const name = verb + (nouns.join("") + ending || "Root");

  const single = [...nouns.slice(0, -1), pluralize.singular(nouns.at(-1) ?? "")];
  // Only for a route that is about one thing: `deleteUser` must never mean `DELETE /users`.
  const stems = [nouns, ...ending || method === "POST" ? [single] : []]
    .flatMap((stem) => [stem, stem.filter((noun) => !/^V\d+$/.test(noun))]).map((stem) => stem.join(""));
  const aliases = [verb, method.toLowerCase()].flatMap((start) =>
    stems.flatMap((stem) => [ending, by(segments), ""].map((end) => start + stem + end))
  );
  return [name, ...new Set(aliases.filter((alias) => alias !== name && /[A-Z]/.test(alias)))];
}
