/** The app's own functions and classes, as values that the reader can call. */
import type * as t from "../../deps/babel_types.ts";
import { Fields, Native, type Scope, type Site, type Value } from "./values.ts";

/** What functions and classes need of the reader, to be called. */
export interface Evaluator {
  evaluate(node: t.Node | null | undefined, scope: Scope): Value;
  commented(comment: string, node: t.Node | null | undefined, scope: Scope): Value;
  keyOf(key: t.Node, computed: boolean | undefined, scope: Scope): string | undefined;
  invoke(closure: Closure, args: Value[], self: Value | undefined): Value;
}

export function commentAbove(node: t.Node): string {
  let line = node.loc!.start.line;
  const adjacent = (node.leadingComments ?? []).toReversed().values().filter(({ loc }) => {
    const touches = loc!.end.line >= line - 1;
    line = touches ? loc!.start.line : Infinity;
    return touches;
  });
  return adjacent.map(({ value }) => value).toArray().reverse().join("\n");
}

export class Closure extends Fields {
  called = false;

  constructor(
    readonly reader: Evaluator,
    readonly node: t.Function,
    readonly scope: Scope,
    public comment: string,
    readonly self?: Value,
  ) {
    super();
  }

  boundTo(self: Value): Closure {
    return new Closure(this.reader, this.node, this.scope, this.comment, self);
  }

  override get(key: string | undefined): Value {
    if (key === "bind") return new Native(([self]) => this.boundTo(self));
    if (key === "call") return new Native(([self, ...args], site) => this.call(args, site, self));
    return super.get(key);
  }

  override call(args: Value[], _site?: Site, self?: Value): Value {
    this.called = true;
    const result = this.reader.invoke(this, args, this.self ?? self);
    // A wrapper's result stands for the handler that it wraps.
    if (result instanceof Closure) {
      result.comment = args.findLast((arg) => arg instanceof Closure)?.comment || result.comment;
    }
    return result;
  }
}

export class Class extends Fields {
  constructor(readonly reader: Evaluator, readonly node: t.Class, readonly scope: Scope) {
    super();
    this.#fill(this, true);
  }

  override call(args: Value[], site: Site, self?: Value): Value {
    const instance = self instanceof Fields ? self : new Fields();
    const parent = this.reader.evaluate(this.node.superClass, this.scope);
    if (parent instanceof Class && parent !== this) parent.call(args, site, instance);
    this.#fill(instance, false);
    const constructor = instance.get("constructor");
    instance.fields.delete("constructor");
    if (constructor instanceof Closure) constructor.call(args);
    return instance;
  }

  #fill(target: Fields, statics: boolean): void {
    const scope = this.scope.child();
    scope.declare("this", target);
    for (const part of this.node.body.body) {
      const isMethod = part.type === "ClassMethod" || part.type === "ClassPrivateMethod";
      if (
        !isMethod && part.type !== "ClassProperty" && part.type !== "ClassPrivateProperty" ||
        Boolean(part.static) !== statics
      ) continue;
      const key = this.reader.keyOf(part.key, "computed" in part && part.computed, scope);
      const comment = commentAbove(part);
      const value = isMethod
        ? new Closure(this.reader, part, scope, comment, target)
        : this.reader.commented(comment, part.value, scope);
      if (key !== undefined) target.set(key, value);
    }
  }
}
