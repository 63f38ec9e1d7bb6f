/** A request names things, but a method wants their ids. So the method that finds an id is added to the hits. */
import { words } from "../../lib/words.ts";
import type { Method } from "../catalog/method.ts";
import { shapeOf } from "../schema/shape.ts";

/** The method that finds the id is put no lower than this among the hits. */
const FINDER_RANK = 5;
const IS_ID = /^(ids?|uris?|uuid|guid)$/i;

function neededId({ input, inputRoot }: Method): string | undefined {
  return shapeOf(input, inputRoot).required.values().find((name) => IS_ID.test(words(name).at(-1) ?? ""));
}

const nameWords = ({ name }: Method): string[] => words(name).map((word) => word.toLowerCase());
const isUsable = (method: Method): boolean =>
  !method.write && !method.tool.listing?.deprecated && !neededId(method);

/**
 * Chooses the method that finds an id. For a user's id, that is the caller's own profile. Otherwise it is the domain's
 * search for that kind of thing, or else its general search, or else the method that lists the collection.
 */
function finderOf(method: Method, id: string): Method | undefined {
  const path = method.tool.route?.replace(/^\S+ /, "") ?? "";
  const collection = path.includes(`/{${id}}`) ? path.split(`/{${id}}`)[0] : undefined;
  const thing = (words(id).at(-2) ?? collection?.split("/").at(-1) ?? nameWords(method).at(-1)!).toLowerCase()
    .replace(/e?s$/, "");
  const isAbout = (other: Method): boolean => nameWords(other).some((word) => word.startsWith(thing));
  const others = method.domain.methods.filter((other) => !other.write);
  const searches = others.filter((other) => nameWords(other).includes("search") && isUsable(other));
  const general = searches.filter((other) =>
    nameWords(other).length === 1 || /\/search$/.test(other.tool.route ?? "") && searches.length === 1
  );
  function listsCollection(other: Method): boolean {
    if (collection) return other.tool.route === `GET ${collection}`;
    return /^(list|query)/.test(other.name) && isAbout(other);
  }
  const list = others.find((other) => listsCollection(other) && isUsable(other));
  const own = /^(user|account)$/.test(thing)
    ? others.find((other) => /^GET .*\/(me|whoami)$/.test(other.tool.route ?? ""))
    : undefined;
  return own ?? searches.find(isAbout) ?? general[0] ?? list;
}

export function withLookUp(hits: Method[]): Method[] {
  const id = hits.length ? neededId(hits[0]) : undefined;
  const finder = id && finderOf(hits[0], id);
  if (!finder || hits.slice(0, FINDER_RANK).includes(finder)) return hits;
  return hits.filter((hit) => hit !== finder).toSpliced(FINDER_RANK - 1, 0, finder);
}
