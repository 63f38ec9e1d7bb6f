import type { JsonObject } from "../../lib/json.ts";
import type { Origin } from "../adapter.ts";
import type { Method } from "../catalog/method.ts";

/**
 * A call that has been accepted and not yet sent. It is a plain value: it can be shown, compared or kept, and making
 * one has no effect on any source.
 */
export interface PreparedCall {
  readonly method: Method;
  /** The checked arguments, with masked values restored. They hold no credentials and nothing that the host fills in. */
  readonly args: JsonObject;
  /** Whether this call writes. Some calls of a method that can write only read. */
  readonly write: boolean;
  /** This is also set for a call that counts as a read only because nothing says that it writes. */
  readonly mayWrite: boolean;
  readonly needsApproval: boolean;
  /** The texts among the arguments that were bytes or Dates in the script. */
  readonly origins: ReadonlyMap<unknown, Origin>;
  /** What to tell the model about its arguments if the call is sent. */
  readonly notes: readonly string[];
}
