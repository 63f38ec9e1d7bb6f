/** Whether a call may be made at all, whether it writes, and whether a person must be asked. */
import { CodedError } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import type { Method } from "../catalog/method.ts";
import type { User } from "../run/run.ts";
import { forbidden } from "../search/mistakes.ts";
import { shapeOf } from "../schema/shape.ts";

function refuse({ id }: Method, reason: string): never {
  throw new CodedError("FORBIDDEN", `Cannot call "${id}": ${reason}`);
}

/** The other methods that the call stands for. Throws if it may not use one of them. */
function reachedBy(method: Method, args: JsonObject): Method[] {
  const { domain, tool } = method;
  return (tool.reaches?.(args) ?? []).map((other) => {
    const reached = domain.methodOf(other) ??
      refuse(method, `the config leaves "${other.name}" out of this domain`);
    if (reached.forbidden) throw forbidden(reached);
    const { properties } = shapeOf(other.input, reached.inputRoot);
    const filled = Object.keys(domain.filledParameters).find((name) => properties.has(name));
    return filled
      ? refuse(method, `the host fills in "${filled}", so call sdk.${reached.id} itself`)
      : reached;
  });
}

export function judgeCall(method: Method, args: JsonObject): { write: boolean; asks: boolean } {
  const reached = reachedBy(method, args);
  const write = method.writesWith(args) || reached.some((each) => each.write);
  return { write, asks: [method, ...reached].some((each) => each.needsApproval(write)) };
}

export function checkUserMayWrite(method: Method, user: User | undefined): void {
  if (user?.cannotWrite) refuse(method, `it is a write, and ${user.cannotWrite}`);
}
