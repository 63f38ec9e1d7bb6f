/** Stand-ins for Express's apps and routers, which note what is registered on them. */
import { Fields, Lost, Native, type Site, Thing, UNKNOWN, type Value, where, Wrapped } from "./values.ts";

export interface Endpoint {
  method: string;
  /** In Express's syntax, with every mount's prefix. */
  path: string;
  handlers: Value[];
  site: Site;
}

/** A route, or with no `method` a mount. */
interface Layer {
  method?: string;
  path: Value;
  handlers: Value[];
  site: Site;
}

const METHODS = ["get", "post", "put", "patch", "delete", "head", "options", "all"];
/** An unknown first argument of `use` may be a prefix or middleware. What it is called is the only clue. */
const PATH_LIKE = /prefix|path|base|url|mount|route|version|^\//i;
const flatten = (values: Value[]): Value[] =>
  values.flatMap((value) => Array.isArray(value) ? flatten(value) : [value]);

function joinPaths(prefix: string, own: string): string {
  const joined = `${prefix}/${own}`.replace(/\/{2,}/g, "/");
  // In Express 5 an optional part brings its own slash.
  return joined.replace(/(?<=.)\/$/, "").replaceAll("/{/", "{/");
}

export class Router extends Fields {
  readonly layers: Layer[] = [];
  mounted = false;

  constructor(
    readonly isApp: boolean,
    readonly site: Site | undefined,
    readonly warn: (message: string) => void,
  ) {
    super();
  }

  override get(key: string | undefined): Value {
    if (key === "use") return new Native((args, site) => this.#use(args, site));
    if (key === "route") return new Native(([path]) => this.#chain(path));
    if (key === undefined) {
      return new Native((_, site) => {
        this.warn(`${where(site)}: skipped a route whose method is computed`);
        return this;
      });
    }
    if (key === "set" || key === "enable" || key === "disable" || key === "param") {
      return new Native(() => this);
    }
    if (!METHODS.includes(key)) return super.get(key);
    // With one argument, `app.get` reads a setting.
    return new Native(([path, ...handlers], site) =>
      handlers.length ? this.#add({ method: key, path, handlers, site }) : UNKNOWN
    );
  }

  #add(layer: Layer): this {
    this.layers.push({ ...layer, handlers: flatten(layer.handlers) });
    return this;
  }

  #chain(path: Value): Value {
    const register = (method: string): Native =>
      new Native((handlers, site) => {
        // In a chain, `all` is middleware for the methods beside it.
        if (method !== "all") this.#add({ method, path, handlers, site });
        return chain;
      });
    const chain: Fields = new Fields(METHODS.map((method) => [method, register(method)]));
    return chain;
  }

  #use(args: Value[], site: Site): this {
    const [first] = flatten(args);
    const isPath = typeof first === "string" ||
      args.length > 1 && first instanceof Thing && first.type === "string" ||
      args.length > 1 && first === UNKNOWN && PATH_LIKE.test(site.firstArgument ?? "");
    const handlers = flatten(isPath ? args.slice(1) : args);
    for (const handler of handlers) if (handler instanceof Router) handler.mounted = true;
    return this.#add({ path: isPath ? args[0] : "", handlers, site });
  }

  /** Every endpoint on this router and those mounted on it. */
  endpoints(prefix = "", above: Router[] = []): Endpoint[] {
    if (above.includes(this)) return [];
    return this.layers.flatMap(({ method, path: given, handlers, site }) => {
      const unwrapped = handlers.flatMap((each) => each instanceof Wrapped ? each.inner : [each]);
      const routers = unwrapped.filter((each) => each instanceof Router);
      const lost = !method && handlers.find((each) => each instanceof Lost);
      if (lost) this.warn(`${where(site)}: any routes mounted here are missing, because ${lost.reason}`);
      if (!method && !routers.length) return [];
      return flatten([given]).flatMap((own) => {
        if (typeof own !== "string") {
          const what = method ? "a route" : "a router";
          this.warn(`${where(site)}: skipped ${what} whose path is computed or a regular expression`);
          return [];
        }
        const path = joinPaths(prefix, own);
        const nested = routers.flatMap((router) => router.endpoints(path, [...above, this]));
        if (!method || routers.length) return nested;
        return (method === "all" ? METHODS.slice(0, 5) : [method]).map((each) => ({
          method: each.toUpperCase(),
          path,
          handlers,
          site,
        }));
      });
    });
  }
}

/** The `express` package. Every app and router made from it is added to `made`. */
export function expressModule(made: Router[], warn: (message: string) => void): Value {
  const maker = (isApp: boolean) => (_: Value[], site: Site): Value =>
    made[made.push(new Router(isApp, site, warn)) - 1];
  return new Native(maker(true), [["Router", new Native(maker(false))]]);
}
