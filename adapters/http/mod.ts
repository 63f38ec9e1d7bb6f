import type { DomainConfig, Limits, Schema, Tool } from "../../src/adapter.ts";
import { filledBy } from "../../src/config/auth.ts";
import type { CallRoute } from "./call.ts";
import { EXTRA_NAMES, extrasOf } from "./extras.ts";
import { routeNames } from "./naming.ts";
import type { HttpOptions } from "./options.ts";
import { Forms } from "./request/forms.ts";
import { isRead, type Parameter, type Route } from "./route.ts";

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
export function routeTools(
  domain: DomainConfig<HttpOptions>,
  limits: Limits,
): (route: Route) => Tool {
  let calling: Promise<CallRoute> | undefined;
  // A search needs none of the code that sends requests, so it is loaded for the first call.
  function loadCaller(): Promise<CallRoute> {
    calling ??= import("./call.ts").then(({ routeCaller }) => routeCaller(domain, limits));
    return calling;
  }
  const filled = Object.keys(filledBy(domain.auth));
  return (described) => {
    const parameters = described.parameters.filter((parameter) => !isSupplied(parameter, domain));
    const route = { ...described, filled, parameters };
    const { method, operationId, description, listing, root, body } = route;
    const forms = new Forms(route);
    const [name, ...aliases] = operationId
      ? [operationId]
      : routeNames({ method, path: route.namingPath ?? route.path });
    const isBodyField = (name: string): boolean =>
      Boolean(body) && !forms.usual.layout.parameters.has(name) && !EXTRA_NAMES.includes(name);
    return {
      name,
      description,
      input: forms.usual.layout.input,
      readOnly: isRead(route),
      call: async (args, context) => await (await loadCaller())(forms, args, context),
      get output(): Schema | undefined {
        return route.result().output;
      },
      extras: extrasOf(route),
      otherInputs: () => forms.otherInputs(),
      // In a body, null often clears a field, which leaving it out does not.
      blanks: { nullIsData: (name) => !isRead(route) && isBodyField(name) },
      root,
      aliases,
      route: `${method} ${route.shownPath ?? route.path}`,
      listing,
    };
  };
}
