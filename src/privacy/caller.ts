/** Who a run is for, and what they may see and do. */
import type { Method } from "../catalog/method.ts";

/** Someone whom the server can tell apart from its other users. */
export interface User {
  id: string;
  /** The reason that this user may not write, if they may not. */
  cannotWrite?: string;
}

export interface Caller {
  /** What started the run: "client", "playground" or "schedule <name>". */
  origin: string;
  /** It is present only under `http.auth`. Placeholders, kept values and cookies belong to its `id`. */
  user?: User;
}

/** An MCP client, or the command line, on a server that does not tell its users apart. */
export const ANONYMOUS_CLIENT: Caller = { origin: "client" };

export interface Rights {
  /** Whether the caller may call the method at all. A script that lists a domain's methods sees only those. */
  mayCall: boolean;
  /** The reason to refuse those calls of the method that write, if there is one. */
  writeRefusal?: string;
}

/** Decides what a caller may do with a method. It must have no side effects, because listings ask it too. */
export function rightsOf({ user }: Caller, method: Method): Rights {
  return { mayCall: !method.forbidden, writeRefusal: user?.cannotWrite };
}
