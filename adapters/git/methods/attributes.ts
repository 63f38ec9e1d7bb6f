/** Keeps a commit from lifting a filter, after which git-crypt's files could be added in clear. */
import { Buffer } from "node:buffer";
import { CodedError } from "../../../lib/errors.ts";
import { type Backend, type Difference, type Entry, SUBMODULE } from "../backend.ts";
import { listPaths } from "../errors.ts";

const MENTIONS_FILTER = /^[^#].*\s[-!]?filter(=|\s|$)/;
const UNSETS_FILTER = /\s([-!]filter|filter=(unset|unspecified)?)(\s|$)/;
/** Git reads these files as they are stored, so git-crypt's manual says to exempt them. */
const FOR_GITS_OWN_FILE = /^(\*\*\/|\/)?\.git(attributes|ignore|modules) /;
/** A word that is no valid attribute does not match, because it makes git drop the whole line. */
const OTHER_ATTRIBUTE = /^(?![-!]?(filter(=|$)|builtin_))[-!]?[\w.][\w.-]*(=.*)?$/;
/** Git drops a line of this length. */
const MAX_LINE_BYTES = 2048;

export const isAttributesFile = (path: string): boolean => /(^|\/)\.gitattributes$/i.test(path);

/** Leaves out the attributes that have no bearing on the filter, such as `lockable`. */
function ruleOf(line: string): string {
  const [pattern, ...words] = line.match(/"(?:\\.|[^"\\])*"|\S+/g) ?? [];
  return [pattern, ...words.filter((word) => !OTHER_ATTRIBUTE.test(word))].join(" ");
}

async function filterRules(git: Backend, entry: Entry | undefined): Promise<string[]> {
  if (!entry || entry.mode === SUBMODULE) return [];
  const lines = Buffer.from(await git.blob(entry.oid)).toString().split("\n");
  return lines.filter((line) => Buffer.byteLength(line) < MAX_LINE_BYTES).map(ruleOf)
    .filter((rule) => MENTIONS_FILTER.test(rule) && !FOR_GITS_OWN_FILE.test(rule));
}

/** The rules themselves are compared, because the files that they protect may not be tracked yet. */
async function weakensRules(git: Backend, { before, after }: Difference): Promise<boolean> {
  const [old, current] = [await filterRules(git, before), await filterRules(git, after)];
  const added = current.filter((line) => !old.includes(line));
  const remaining = current.filter((line) => old.includes(line));
  return remaining.join("\n") !== old.join("\n") || added.some((line) => UNSETS_FILTER.test(line));
}

/** This also sees a filter that is set through a macro. */
async function freesTrackedFile(git: Backend, head: string, tree: string): Promise<boolean> {
  const filtered = await git.filtered([...(await git.tracked(() => true)).keys()], head);
  return filtered.length > 0 && (await git.filtered(filtered, tree)).length < filtered.length;
}

export async function refuseToLiftFilter(
  git: Backend,
  { head, tree }: { head: string; tree: string },
  differences: Difference[],
): Promise<void> {
  const changed = differences.filter(({ path }) => isAttributesFile(path));
  if (!changed.length) return;
  let lifts = await freesTrackedFile(git, head, tree);
  for (const difference of changed) lifts ||= await weakensRules(git, difference);
  if (!lifts) return;
  const files = listPaths(changed.map(({ path }) => path));
  throw new CodedError("FORBIDDEN", `the change to ${files} lifts a filter, such as LFS or git-crypt`, {
    hint:
      "Nothing was committed. Put the rules back and add the file, or the user must commit with git itself.",
  });
}
