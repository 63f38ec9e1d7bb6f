/** A three-way merge of lines, which gives up wherever git might line them up differently. */
import { diffArrays } from "../../../deps/diff.ts";

/** The base's lines from `start` up to `end` are replaced with `lines`. */
interface Edit {
  start: number;
  end: number;
  lines: string[];
}

const DIFF_TIMEOUT_MS = 1_000;

const linesOf = (text: string): string[] => text.match(/[^\n]*\n|[^\n]+/g) ?? [];

function editsOf(base: string[], changed: string[]): Edit[] | undefined {
  const parts = diffArrays(base, changed, { timeout: DIFF_TIMEOUT_MS });
  if (!parts) return undefined;
  const edits: Edit[] = [];
  let line = 0;
  for (const { added, removed, value } of parts) {
    if ((added || removed) && edits.at(-1)?.end !== line) edits.push({ start: line, end: line, lines: [] });
    if (added) edits.at(-1)!.lines = edits.at(-1)!.lines.concat(value);
    else line += value.length;
    if (removed) edits.at(-1)!.end = line;
  }
  return edits;
}

/** Where lines repeat, comparing from the end can place the same change elsewhere. */
function editsFromEnd(base: string[], changed: string[]): Edit[] | undefined {
  return editsOf(base.toReversed(), changed.toReversed())?.map(({ start, end, lines }) => ({
    start: base.length - end,
    end: base.length - start,
    lines: lines.toReversed(),
  }));
}

/** Gives nothing if the two sides' edits overlap or touch, as in git. */
function applyEdits(base: string[], edits: Edit[]): string | undefined {
  let merged = "";
  let last: Edit | undefined;
  for (const edit of edits.toSorted((a, b) => a.start - b.start)) {
    const text = edit.lines.join("");
    if (last?.start === edit.start && last.end === edit.end && last.lines.join("") === text) continue;
    if (last && edit.start <= last.end) return undefined;
    merged += base.slice(last?.end ?? 0, edit.start).join("") + text;
    last = edit;
  }
  return merged + base.slice(last?.end ?? 0).join("");
}

/** Gives nothing unless each way of placing the two sides' edits leads to the same text. */
export function mergeText(baseText: string, ours: string, theirs: string): string | undefined {
  const base = linesOf(baseText);
  const [own, other] = [ours, theirs].map(linesOf).map((
    lines,
  ) => [editsOf(base, lines), editsFromEnd(base, lines)]);
  const results = own.flatMap((first) =>
    other.map((second) => first && second && applyEdits(base, [...first, ...second]))
  );
  return new Set(results).size === 1 ? results[0] : undefined;
}
