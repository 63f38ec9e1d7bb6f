/** The refusals that several methods, or both backends, have in common. */
import { CodedError } from "../../lib/errors.ts";
import { clip, listSome } from "../../lib/text.ts";

const MAX_REASON_CHARS = 1_000;

export const listPaths = (paths: string[]): string => listSome([...new Set(paths)], 8);

export function invalid(problem: string, hint?: string): CodedError {
  return new CodedError("INVALID_ARGUMENTS", problem, { hint });
}

export function tooMany(what: string, maxRows: number): CodedError {
  return new CodedError("LIMIT_EXCEEDED", `there are more than ${maxRows} ${what} (executor.maxRows)`, {
    hint: "Give a path.",
  });
}

export function tooLong(what: string, hint: string): CodedError {
  return new CodedError("LIMIT_EXCEEDED", `${what} is too long (executor.maxMessageBytes)`, { hint });
}

export function tooMuchToWrite(): CodedError {
  return new CodedError("LIMIT_EXCEEDED", "it would write more than executor.maxWorkspaceBytes", {
    hint: "Nothing was changed. The user must raise that limit, or use git itself.",
  });
}

export function needsFilter(paths: string[], hint: string): CodedError {
  const problem = `${listPaths(paths)} has a filter, such as LFS or git-crypt, and none is run here`;
  return new CodedError("FORBIDDEN", problem, { hint });
}

export function sealedFile(path: string): CodedError {
  return new CodedError("FORBIDDEN", `${path} is one of git's hooks or settings, or the server's own`, {
    hint: "Nothing was changed, because the user's own git or this server would run or obey that file. " +
      "The user must review the change, and make it with git itself, as with `git pull`. Later calls then work.",
  });
}

export function partialClone(cause?: unknown): CodedError {
  return new CodedError(
    "UNAVAILABLE",
    "the repository lacks something that the call needs, as a partial clone does",
    {
      hint:
        "Nothing is fetched on demand here. The user must fetch it with git itself, or give a full clone.",
      cause,
    },
  );
}

export function wouldDiscard(paths: string[], { isHidden }: { isHidden: boolean }): CodedError {
  return new CodedError("UPSTREAM_ERROR", `it would discard uncommitted work in ${listPaths(paths)}`, {
    hint: isHidden
      ? "Nothing was changed. Git is told not to look at some of those files, so the user must deal with them."
      : "Nothing was changed. Add and commit those files first.",
  });
}

export function unfinished(sign: string): CodedError {
  return new CodedError("UNAVAILABLE", `git is in the middle of something there (${sign})`, {
    hint: "The user must finish that first.",
  });
}

export function behindRemote(remote: string, branch: string): CodedError {
  return new CodedError("UPSTREAM_ERROR", "the remote has commits that this branch lacks", {
    hint: `Nothing was pushed. Pull first, with pull(${
      JSON.stringify({ remote, branch })
    }); a push is never forced.`,
  });
}

/** The `reasons` are in the host's own words. */
export function pushRefused(reasons: string[], cause?: unknown): CodedError {
  const said = reasons.map((reason) => reason.trim()).filter(Boolean).join("; ");
  return new CodedError("UPSTREAM_ERROR", `the remote refused the push: ${clip(said, MAX_REASON_CHARS)}`, {
    hint: "Nothing was pushed.",
    cause,
  });
}
