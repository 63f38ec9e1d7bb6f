/** The first step of a call: decides whether the caller may make it with these arguments. It sends nothing. */
import { CodedError } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import type { Call } from "../../sandbox/types.ts";
import type { Method } from "../catalog/method.ts";
import { type Caller, rightsOf } from "../privacy/caller.ts";
import { hasAlteredMarker, hasMarker } from "../privacy/markers.ts";
import { hasPlaceholder } from "../privacy/masks.ts";
import { REDACTED } from "../privacy/redactor.ts";
import type { PreparedCall } from "../run/prepared_call.ts";
import { shapeOf } from "../schema/shape.ts";
import { forbidden } from "../search/mistakes.ts";
import { acceptArguments, type ArgumentRules } from "./arguments.ts";

const MARKER_REFUSED =
  "Nothing was sent, because that would write over the real value. Change only the other parts, with an edit or a partial update. To store a marker on purpose, use other text, such as ***.";
const MARKER_SENT =
  `${REDACTED} was sent as plain text. If it came from an earlier result, it stood for a secret there.`;
const PLACEHOLDER_SENT =
  "A MASKED_ placeholder was sent as plain text, because this server has no masks to restore it from.";
const PLACEHOLDER_SAVED =
  "A MASKED_ placeholder was saved as plain text, and stops working when the server restarts. Pass it in the script's input instead.";

function refusal({ id }: Method, reason: string): CodedError {
  return new CodedError("FORBIDDEN", `Cannot call "${id}": ${reason}`);
}

/** Lists the other methods that a call in a query language stands for. Throws if the caller may not use one of them. */
function methodsReachedBy(method: Method, args: JsonObject, caller: Caller): Method[] {
  const { domain, tool } = method;
  return (tool.reaches?.(args) ?? []).map((other) => {
    const reached = domain.methodOf(other);
    if (!reached) throw refusal(method, `the config leaves "${other.name}" out of this domain`);
    if (!rightsOf(caller, reached).mayCall) throw forbidden(reached);
    const { properties } = shapeOf(other.input, reached.inputRoot);
    const filled = Object.keys(domain.filledParameters).find((name) => properties.has(name));
    if (filled) throw refusal(method, `the host fills in "${filled}", so call sdk.${reached.id} itself`);
    return reached;
  });
}

/**
 * Throws if the call would store one of our markers in place of the value that it hides. If the marker may well be the
 * script's own, or the call only reads, it gives a note for the model instead.
 */
function checkMarkers(
  { id, runsScript }: Method,
  args: JsonObject,
  { write, mayWrite }: Pick<PreparedCall, "write" | "mayWrite">,
  disclosure: ArgumentRules["disclosure"],
): string[] {
  // A saved script's own calls are checked when it makes them.
  if (runsScript && !write) return [];
  const json = JSON.stringify(args);
  const notes = mayWrite && hasPlaceholder(json) ? [runsScript ? PLACEHOLDER_SAVED : PLACEHOLDER_SENT] : [];
  const isUnaltered = hasMarker(json);
  if (!isUnaltered && !hasAlteredMarker(json)) return notes;
  const isOurs = disclosure.mayHaveOurMarker(json);
  if (isOurs && mayWrite) {
    const reason = `its arguments have ${REDACTED}, which an earlier result had in place of a secret`;
    throw new CodedError("INVALID_ARGUMENTS", `Cannot call "${id}": ${reason}`, { hint: MARKER_REFUSED });
  }
  return isOurs || mayWrite && isUnaltered ? [...notes, MARKER_SENT] : notes;
}

/** Throws `FORBIDDEN` if the caller may not call the method, and `INVALID_ARGUMENTS` if the arguments do not fit it. */
export function prepareCall(method: Method, call: Call, caller: Caller, rules: ArgumentRules): PreparedCall {
  if (!rightsOf(caller, method).mayCall) throw forbidden(method);
  const { args, origins, notes } = acceptArguments(method, call, rules);
  const reached = methodsReachedBy(method, args, caller);
  const write = method.writesWith(args) || reached.some((each) => each.write);
  const needsApproval = method.needsApproval(write) || reached.some((each) => each.needsApproval(write));
  const mayWrite = write || method.guess === "unknown";
  const markerNotes = checkMarkers(method, args, { write, mayWrite }, rules.disclosure);
  return { method, args, write, mayWrite, needsApproval, origins, notes: [...notes, ...markerNotes] };
}

/** Throws `FORBIDDEN` if the call writes and the caller may only read. */
export function checkWriteRight({ method, write }: PreparedCall, caller: Caller): void {
  if (!write) return;
  const { writeRefusal } = rightsOf(caller, method);
  if (writeRefusal) throw refusal(method, `it is a write, and ${writeRefusal}`);
}
