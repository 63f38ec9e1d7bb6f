import type { Job } from "../types.ts";

type Call = (domain: string, method: string, values: unknown[]) => Promise<unknown>;

/**
 * Creates `sdk`. It accepts any name and lets the host resolve it, so a run costs the same whatever the catalog's size.
 * The methods' names are sent along only for a script that may list them.
 */
export function createSdk({ domains, methods }: Pick<Job, "domains" | "methods">, call: Call): object {
  const fold = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{M}\p{N}]/gu, "");

  function proxyFor(
    target: object,
    find: (name: string) => unknown,
    traps: ProxyHandler<object> = {},
  ): object {
    // If `then` and `toJSON` were not left out, awaiting or serialising a domain would call a method of that name.
    const get = (_: object, name: string | symbol): unknown =>
      typeof name === "string" && name !== "then" && name !== "toJSON" ? find(name) : undefined;
    return new Proxy(target, { get, ...traps });
  }

  function domain(name: string): object {
    const refuse = (): never => {
      throw new TypeError(`Call a method as sdk.<domain>.<method>(); cmx_search lists those of "${name}"`);
    };
    const method = (key: string) => (...values: unknown[]) => call(name, key, values);
    const names = methods && Object.hasOwn(methods, name) ? methods[name] : undefined;
    const listing: ProxyHandler<object> = !names ? { ownKeys: refuse } : {
      ownKeys: () => names,
      has: (_, key) => names.some((each) => fold(each) === fold(String(key))),
      getOwnPropertyDescriptor: (_, key) =>
        names.includes(key as string)
          ? { value: method(key as string), enumerable: true, configurable: true }
          : undefined,
    };
    return proxyFor(domains.includes(name) ? {} : () => {}, method, {
      ...listing,
      apply: (_target, _this, values) => call("", name, values),
    });
  }

  return proxyFor(Object.fromEntries(domains.map((name) => [name, true])), domain);
}
