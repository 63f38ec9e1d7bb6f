/** What the reader knows of a value in the app's source. None of the app's code is ever run. */
import type { Node } from "../../deps/babel_types.ts";

export type Value = string | number | boolean | null | Value[] | Thing;

/** Where in the source something happens. */
export interface Site {
  file: string;
  node: Node;
  /** The comment above it. */
  comment: string;
  /** For a call: the name of its first argument, or "/" for a regular expression. */
  firstArgument?: string;
}

/** A value of which nothing is known, except perhaps its JSON type. Subclasses know more. */
export class Thing {
  constructor(readonly type?: string) {}

  /** `key` is `undefined` when it cannot be worked out. */
  get(_key: string | undefined): Value {
    return UNKNOWN;
  }

  set(_key: string, _value: Value): void {}

  /** Told when a `for…of` goes through it. */
  iterate(): void {}

  /** Told when it is handed to code that cannot be read. */
  escape(): void {}

  /** `undefined` means that what a call does is unknown. */
  call(_args: Value[], _site: Site, _self?: Value): Value | undefined {
    return undefined;
  }
}

export const UNKNOWN = new Thing();
/** `undefined`, as opposed to a value that is unknown. */
export const ABSENT = new Thing();

/** An object, a class instance or a module's exports. */
export class Fields extends Thing {
  readonly fields = new Map<string, Value>();
  /** Whether it may have fields beyond the known ones. */
  open = false;

  constructor(entries: Iterable<[string, Value]> = []) {
    super("object");
    for (const [key, value] of entries) this.fields.set(key, value);
  }

  override get(key: string | undefined): Value {
    const value = key === undefined ? undefined : this.fields.get(key);
    return value === undefined ? UNKNOWN : value;
  }

  override set(key: string, value: Value): void {
    this.fields.set(key, value);
  }

  override escape(): void {
    for (const field of this.fields.values()) if (field instanceof Inputs) field.escape();
  }
}

/** `req.query` or `req.body`, which notes what is read from it. */
export class Inputs extends Thing {
  /** With what a validator says of each. */
  readonly names = new Map<string, string | undefined>();
  iterated = false;
  /** Whether it may be read in ways that were not seen. */
  escaped = false;

  override iterate(): void {
    this.iterated = true;
  }

  override escape(): void {
    this.escaped = true;
  }

  declare(name: string, about?: string): void {
    this.names.set(name, this.names.get(name) ?? about);
  }

  override get(key: string | undefined): Value {
    if (key === undefined) this.escape();
    else if (key === "map" || key === "forEach") this.iterate();
    else if (!/^(hasOwnProperty|length|toString)$/.test(key)) this.declare(key);
    // Not a plain unknown, so that `req.query.limit || 10` is not taken for the number 10.
    return new Wrapped([]);
  }
}

/** A function whose behaviour we supply. */
export class Native extends Fields {
  constructor(readonly run: (args: Value[], site: Site) => Value, entries?: Iterable<[string, Value]>) {
    super(entries);
  }

  override call(args: Value[], site: Site): Value {
    return this.run(args, site);
  }
}

/** What an unknown function made of these values, such as a handler inside `asyncHandler(…)`. */
export class Wrapped extends Thing {
  constructor(readonly inner: Value[]) {
    super();
  }
}

/** Something of the app's own that could not be read, and so may hide routes. */
export class Lost extends Thing {
  constructor(readonly reason: string) {
    super();
  }

  override get(): Value {
    return this;
  }

  override call(): Value {
    return this;
  }
}

export class Scope {
  readonly #variables = new Map<string, Value>();

  constructor(readonly file: string, readonly parent?: Scope) {}

  child(): Scope {
    return new Scope(this.file, this);
  }

  declare(name: string, value: Value): void {
    this.#variables.set(name, value);
  }

  assign(name: string, value: Value): void {
    if (this.#variables.has(name) || !this.parent) this.declare(name, value);
    else this.parent.assign(name, value);
  }

  get(name: string): Value {
    if (this.#variables.has(name)) return this.#variables.get(name) as Value;
    return this.parent ? this.parent.get(name) : UNKNOWN;
  }
}

export function isKnown(value: Value): boolean {
  return !(value instanceof Thing) || value.constructor !== Thing;
}

export function where({ file, node }: Site): string {
  return `${file}:${node.loc?.start.line}`;
}
