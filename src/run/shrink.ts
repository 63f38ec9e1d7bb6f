import { isObject } from "../../lib/json.ts";
import { clip } from "../../lib/text.ts";

class TooLong extends Error {}

/** The value with lists, objects and texts cut in proportion to `scale`. Gives up once `maxChars` is surely passed. */
function cutTo(root: unknown, scale: number, maxDepth: number, maxChars: number): string | undefined {
  let chars = 0;
  const cut = (value: unknown, depth: number): unknown => {
    if (++chars > maxChars) throw new TooLong();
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
    const keys = Object.keys(value);
    // Fields go last: a few whole records say more than many partial ones.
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

/** Valid JSON of at most `maxChars`, with as much of the value as fits and a mark at every cut. */
export function shrink(value: unknown, maxChars: number): string {
  for (const maxDepth of [50, 8, 4, 2, 1]) {
    let best = cutTo(value, 1, maxDepth, maxChars);
    if (best === undefined) continue;
    for (let [fits, fails] = [1, maxChars]; fails - fits > 1;) {
      const scale = Math.min(Math.floor((fits + fails) / 2), 4 * fits);
      const attempt = cutTo(value, scale, maxDepth, maxChars);
      if (attempt === undefined) fails = scale;
      else [fits, best] = [scale, attempt];
    }
    return best;
  }
  return cutTo(value, 0, 0, maxChars) ?? '"…"';
}
