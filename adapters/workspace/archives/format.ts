/** What each kind of archive provides. */
import type { Differences } from "../differences.ts";
import type { Found } from "../folder.ts";
import type { Attributes } from "../staging.ts";

export interface Member extends Attributes {
  /** The name as the archive has it. */
  name: string;
  type: "file" | "folder" | "link";
  /** The size that the archive claims. */
  size: number;
  /** Why it cannot be unpacked, as the end of a sentence that starts with its name. */
  obstacle?: string;
  /** A member that is not read must be left before the next is asked for. */
  pipeTo(sink: WritableStream<Uint8Array>): Promise<unknown>;
}

export interface ArchiveJob {
  signal: AbortSignal;
  differences: Differences;
}

export interface Format {
  /** Whether its list of members can be read without unpacking them. */
  hasIndex: boolean;
  /** A format that must unpack a member to learn its size stops counting once it is past `maxBytes`. */
  members(path: string, job: ArchiveJob & { maxBytes: number }): AsyncGenerator<Member>;
  pack(entries: Found[], sink: WritableStream<Uint8Array>, job: ArchiveJob): Promise<void>;
}

/** Gives the permissions to store for a file or a folder. */
export function storedMode({ path, info }: Found, { differences }: ArchiveJob): number {
  const mode = info.mode ?? 0o755;
  if (mode & 0o7000) differences.add("unstoredBits", path);
  return mode & 0o777;
}
