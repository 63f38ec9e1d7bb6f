type Call = (domain: string, method: string, values: unknown[]) => Promise<unknown>;

/** `sdk`. Any name is accepted here and resolved by the host, so a run costs the same whatever the catalog's size. */
export function createSdk(domains: string[], call: Call): object {
  function lookUp(target: object, find: (name: string) => unknown, traps: ProxyHandler<object> = {}): object {
    // Without the exceptions, awaiting or serialising a domain would call a method of that name.
    const get = (_: object, name: string | symbol): unknown =>
      typeof name === "string" && name !== "then" && name !== "toJSON" ? find(name) : undefined;
    return new Proxy(target, { get, ...traps });
  }

  function domain(name: string): object {
    const refuse = (): never => {
      throw new TypeError(`Call a method as sdk.<domain>.<method>(); cmx_search lists those of "${name}"`);
    };
    const method = (key: string) => (...values: unknown[]) => call(name, key, values);
    return lookUp(domains.includes(name) ? {} : () => {}, method, {
      ownKeys: refuse,
      apply: (_target, _this, values) => call("", name, values),
    });
  }

  return lookUp(Object.fromEntries(domains.map((name) => [name, true])), domain);
}
