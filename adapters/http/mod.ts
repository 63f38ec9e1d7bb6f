import { omit } from "../../lib/json.ts";
import type { DomainConfig, OpenContext, Schema, Tool } from "../../src/adapter.ts";
import { filledBy } from "../../src/config/auth.ts";
import { Caller } from "./caller.ts";
import { layOut } from "./layout.ts";
import { routeNames } from "./naming.ts";
import { buildRequest } from "./request.ts";
import { isRead, type Parameter, type Route } from "./route.ts";

const EXTRAS = {
  $response: {
    type: "boolean",
    description: "true returns { status, headers, body }, as paging by Link header needs.",
  },
};

/** Headers that belong to HTTP itself or to the caller. */
const MANAGED =
  /^(accept|content-(type|length)|authorization|host|connection|transfer-encoding|upgrade|te|cookie)$/i;

/** Whether the config supplies this parameter, so that scripts need not and cannot. */
function isSupplied({ name, in: place }: Parameter, { auth, options }: DomainConfig): boolean {
  if (place === "query") return auth?.type === "query" && auth.key === name;
  if (place !== "header") return false;
  const configured = [...Object.keys(options?.headers ?? {}), auth?.type === "header" ? auth.key : ""];
  return !Object.hasOwn(filledBy(auth), name) &&
    (MANAGED.test(name) || configured.some((each) => each.toLowerCase() === name.toLowerCase()));
}

/** Returns the function that makes this domain's routes into tools. */
export function routeTools(domain: DomainConfig, { limits }: OpenContext): (route: Route) => Tool {
  const caller = new Caller(domain, limits);
  const filled = Object.keys(filledBy(domain.auth));
  return (described) => {
    const route = {
      ...described,
      filled,
      parameters: described.parameters.filter((parameter) => !isSupplied(parameter, domain)),
    };
    const { method, operationId, description, listing, root } = route;
    const layout = layOut(route);
    const [name, ...aliases] = operationId ? [operationId] : routeNames(route);
    return {
      name,
      aliases,
      description,
      listing,
      get output(): Schema | undefined {
        return route.result().output;
      },
      root,
      route: `${method} ${route.shownPath ?? route.path}`,
      readOnly: isRead(route),
      input: layout.input,
      extras: EXTRAS,
      async call(args, context) {
        const reply = await caller.send(buildRequest(route, layout, omit(args, ["$response"])), context);
        return args.$response ? reply : reply.body;
      },
    };
  };
}
