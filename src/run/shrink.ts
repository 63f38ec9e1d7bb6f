import { isObject } from "../../lib/json.ts";
import { clip } from "../../lib/text.ts";

class TooLong extends Error {}

interface Bounds {
  /** Lists, objects and texts are cut in proportion to this. */
  scale: number;
  maxDepth: number;
  maxChars: number;
}

/** Gives the JSON of the value, cut to these bounds. It gives up as soon as the JSON is sure to be too long. */
function cutTo(
  root: unknown,
  { scale, maxDepth, maxChars }: Bounds,
  keyLists: Map<object, string[]>,
): string | undefined {
  let chars = 0;
  const cut = (value: unknown, depth: number): unknown => {
    chars++;
    if (chars > maxChars) throw new TooLong();
    if (typeof value === "string") {
      const max = 60 + 20 * scale;
      chars += Math.min(value.length, max);
      return value.length <= max + 20 ? value : `${clip(value, max)} (${value.length} chars)`;
    }
    if (Array.isArray(value)) {
      const kept = value.slice(0, depth < maxDepth ? scale : 0).map((item) => cut(item, depth + 1));
      return kept.length < value.length ? [...kept, `… ${value.length - kept.length} more items`] : kept;
    }
    if (!isObject(value)) return value;
    const keys = keyLists.getOrInsertComputed(value, Object.keys);
    // Fields are the last to be cut, because a few whole records say more than many partial ones.
    const kept = keys.slice(0, depth < maxDepth ? Math.max(scale, Math.min(maxDepth * 3, 150)) : 0);
    chars += kept.join().length;
    const more = kept.length < keys.length ? [["…", `${keys.length - kept.length} more keys`]] : [];
    return Object.fromEntries([...kept.map((key) => [key, cut(value[key], depth + 1)]), ...more]);
  };
  try {
    const json = JSON.stringify(cut(root, 0));
    return json.length <= maxChars ? json : undefined;
  } catch (error) {
    if (error instanceof TooLong) return undefined;
    throw error;
  }
}

/** Gives valid JSON of at most `maxChars`, with as much of the value as fits and a mark at every cut. */
export function shrink(value: unknown, maxChars: number): string {
  // Listing the keys of a very wide object is slow, and each attempt needs them.
  const keyLists = new Map<object, string[]>();
  for (const maxDepth of [50, 8, 4, 2, 1]) {
    let best = cutTo(value, { scale: 1, maxDepth, maxChars }, keyLists);
    if (best === undefined) continue;
    // This is a binary search for the largest scale that fits.
    let fits = 1;
    let fails = maxChars;
    while (fails - fits > 1) {
      const scale = Math.min(Math.floor((fits + fails) / 2), 4 * fits);
      const attempt = cutTo(value, { scale, maxDepth, maxChars }, keyLists);
      if (attempt === undefined) {
        fails = scale;
      } else {
        fits = scale;
        best = attempt;
      }
    }
    return best;
  }
  return cutTo(value, { scale: 0, maxDepth: 0, maxChars }, keyLists) ?? '"…"';
}
