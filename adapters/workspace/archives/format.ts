/** What each kind of archive provides. */
import type { Found } from "../folder.ts";

export interface Member {
  /** As the archive has it. */
  name: string;
  type: "file" | "folder" | "link";
  /** What the archive claims. */
  size: number;
  executable: boolean;
  /** A member that is not read must be left before the next is asked for. */
  pipeTo(sink: WritableStream<Uint8Array>, signal: AbortSignal): Promise<unknown>;
}

export interface Format {
  /** Whether its list of members can be read without unpacking them. */
  hasIndex: boolean;
  members(path: string, signal: AbortSignal): AsyncGenerator<Member>;
  pack(entries: Found[], sink: WritableStream<Uint8Array>, signal: AbortSignal): Promise<void>;
}
