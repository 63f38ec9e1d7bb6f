/** Runs `git rev-list`, and reads its output. */
import type { Commit, Range } from "../backend.ts";
import { tooLong } from "../errors.ts";
import { pathspecOf } from "./paths.ts";
import { OBJECTS, type Runner } from "./runner.ts";

const MAX_INT = 2 ** 31 - 1;

export async function historyWithGit(runner: Runner, start: string, range: Range): Promise<Commit[]> {
  const commits: Commit[] = [];
  let size = 0;
  await runner.records(
    [
      "rev-list",
      "--no-commit-header",
      "--encoding=UTF-8",
      "--format=%H%x00%P%x00%an <%ae>%x00%at%x00%B%x00",
      `--skip=${Math.min(range.offset, MAX_INT)}`,
      `--max-count=${range.limit}`,
      start,
      ...pathspecOf(range.path),
    ],
    { ...OBJECTS, size: 5 },
    ([oid, parents, author, seconds, message]) => {
      size += message.length;
      if (size > runner.repository.limits.maxMessageBytes) throw tooLong("the log", "Give a smaller limit.");
      commits.push({
        oid: oid.trim(),
        message: message.toWellFormed().trimEnd(),
        author: author.toWellFormed(),
        date: new Date(Number(seconds) * 1000).toJSON() ?? "",
        parents: parents.split(" ").filter(Boolean),
      });
    },
  );
  return commits;
}
