/**
 * Follows the app's statements with stand-in values. Both branches of every condition are read and each loop
 * once per known item, so it sees whatever the app could set up, however the variables are named.
 */
import type * as t from "../../deps/babel_types.ts";
import { member, spread } from "./builtins.ts";
import { Class, Closure, commentAbove, type Evaluator } from "./callables.ts";
import { concatenate, operate } from "./operators.ts";
import { ABSENT, Fields, type Scope, type Site, Thing, UNKNOWN, type Value, Wrapped } from "./values.ts";

const MAX_DEPTH = 24;
const RETURNED = "<returned>";

export interface ReaderHooks {
  /** Reads an import or export statement. */
  moduleStatement(node: t.Statement, scope: Scope): void;
  load(specifier: Value, site: Site): Value;
}

export class Reader implements Evaluator {
  /** Goes down with each node read; at zero everything is unknown. It bounds the time on any source. */
  steps = 0;
  readonly #stack: t.Function[] = [];
  #comment = "";

  constructor(readonly hooks: ReaderHooks) {}

  block(statements: readonly t.Statement[], scope: Scope): void {
    for (const statement of statements) {
      const node = "declaration" in statement ? statement.declaration : statement;
      if (node?.type === "FunctionDeclaration" && node.id) {
        scope.declare(node.id.name, this.commented(commentAbove(statement), node, scope));
      }
    }
    for (const statement of statements) {
      this.#comment = commentAbove(statement);
      this.statement(statement, scope);
    }
  }

  statement(node: t.Statement | null | undefined, scope: Scope): void {
    if (!node || --this.steps < 0) return;
    switch (node.type) {
      case "VariableDeclaration":
        return node.declarations.forEach(({ id, init }) =>
          this.bind(id, init ? this.evaluate(init, scope) : UNKNOWN, scope)
        );
      case "ClassDeclaration":
        return scope.declare(node.id?.name ?? "", this.evaluate(node, scope));
      case "TSEnumDeclaration": {
        const entry = (
          { id, initializer }: t.TSEnumMember,
        ): [string, Value] => [this.keyOf(id, false, scope)!, this.evaluate(initializer, scope)];
        return scope.declare(node.id.name, new Fields(node.members.map(entry)));
      }
      case "ExpressionStatement":
        this.evaluate(node.expression, scope);
        return;
      case "ReturnStatement": {
        // Early returns are usually refusals, so the last one that says anything stands.
        const value = this.evaluate(node.argument, scope);
        return value === UNKNOWN ? undefined : scope.assign(RETURNED, value);
      }
      case "BlockStatement":
        return this.block(node.body, scope.child());
      case "IfStatement":
        this.evaluate(node.test, scope);
        return [node.consequent, node.alternate].forEach((branch) => this.statement(branch, scope));
      case "TryStatement":
        return [node.block, node.finalizer].forEach((part) => this.statement(part, scope));
      case "SwitchStatement":
        this.evaluate(node.discriminant, scope);
        return node.cases.forEach(({ consequent }) => this.block(consequent, scope.child()));
      case "ForOfStatement":
      case "ForInStatement":
        return this.#loop(node, scope);
      case "ForStatement":
      case "WhileStatement":
      case "DoWhileStatement":
        return this.statement(node.body, scope);
      default:
        return this.hooks.moduleStatement(node, scope);
    }
  }

  /** Evaluates `node`, and gives any function that it defines this comment. */
  commented(comment: string, node: t.Node | null | undefined, scope: Scope): Value {
    const outer = this.#comment;
    this.#comment = comment;
    const value = this.evaluate(node, scope);
    this.#comment = outer;
    return value;
  }

  evaluate(node: t.Node | null | undefined, scope: Scope): Value {
    if (!node || --this.steps < 0) return UNKNOWN;
    const of = (inner: t.Node | null | undefined): Value => this.evaluate(inner, scope);
    switch (node.type) {
      case "StringLiteral":
      case "NumericLiteral":
      case "BooleanLiteral":
        return node.value;
      case "Identifier":
        return node.name === "undefined" ? ABSENT : scope.get(node.name);
      case "ThisExpression":
        return scope.get("this");
      case "TemplateLiteral": {
        const values = node.expressions.map(of);
        return concatenate(
          node.quasis.flatMap(({ value }, at) => [value.cooked ?? "", ...values.slice(at, at + 1)]),
        );
      }
      case "ArrayExpression":
        return this.#list(node.elements, scope);
      case "ObjectExpression":
        return this.#object(node, scope);
      case "FunctionDeclaration":
      case "FunctionExpression":
      case "ArrowFunctionExpression":
      case "ObjectMethod":
        return new Closure(this, node, scope, this.#comment);
      case "ClassDeclaration":
      case "ClassExpression":
        return new Class(this, node, scope);
      case "MemberExpression":
      case "OptionalMemberExpression":
        return member(of(node.object), this.keyOf(node.property, node.computed, scope));
      case "CallExpression":
      case "OptionalCallExpression":
      case "NewExpression":
        return this.#call(node, scope);
      case "AssignmentExpression": {
        const right = of(node.right);
        const value = node.operator === "=" ? right : UNKNOWN;
        this.bind(node.left, value, scope, { declare: false });
        return value;
      }
      case "LogicalExpression":
      case "ConditionalExpression":
      case "BinaryExpression":
      case "UnaryExpression":
        return operate(node, of);
      case "AwaitExpression":
        return of(node.argument);
      case "SequenceExpression":
        return node.expressions.map(of).at(-1)!;
      default:
        // TypeScript's casts and assertions.
        return "expression" in node && typeof node.expression === "object" ? of(node.expression) : UNKNOWN;
    }
  }

  keyOf(key: t.Node, computed: boolean | undefined, scope: Scope): string | undefined {
    if (key.type === "PrivateName") return `#${key.id.name}`;
    const value = key.type === "Identifier" && !computed ? key.name : this.evaluate(key, scope);
    return typeof value === "string" || typeof value === "number" ? String(value) : undefined;
  }

  bind(pattern: t.Node | null, value: Value, scope: Scope, options = { declare: true }): void {
    const inner = (node: t.Node | null, part: Value): void => this.bind(node, part, scope, options);
    switch (pattern?.type) {
      case "Identifier":
        return options.declare ? scope.declare(pattern.name, value) : scope.assign(pattern.name, value);
      case "MemberExpression": {
        const [object, key] = [
          this.evaluate(pattern.object, scope),
          this.keyOf(pattern.property, pattern.computed, scope),
        ];
        return object instanceof Thing && key !== undefined ? object.set(key, value) : undefined;
      }
      case "ObjectPattern":
        return pattern.properties.forEach((each) =>
          each.type === "RestElement"
            ? inner(each.argument, value)
            : inner(each.value, member(value, this.keyOf(each.key, each.computed, scope)))
        );
      case "ArrayPattern":
        return pattern.elements.forEach((each, index) => inner(each, member(value, String(index))));
      case "AssignmentPattern":
        return inner(
          pattern.left,
          value === ABSENT || value === UNKNOWN ? this.evaluate(pattern.right, scope) : value,
        );
      case "TSParameterProperty": {
        const [self, name] = [
          scope.get("this"),
          pattern.parameter.type === "Identifier" ? pattern.parameter : pattern.parameter.left,
        ];
        inner(pattern.parameter, value);
        return self instanceof Thing && name.type === "Identifier"
          ? self.set(name.name, scope.get(name.name))
          : undefined;
      }
    }
  }

  invoke({ node, scope: outer }: Closure, args: Value[], self: Value | undefined): Value {
    // Twice over allows for a wrapper inside itself; more is recursion.
    if (this.#stack.length >= MAX_DEPTH || this.#stack.filter((each) => each === node).length > 1) {
      return UNKNOWN;
    }
    const [scope, comment] = [outer.child(), this.#comment];
    scope.declare(RETURNED, UNKNOWN);
    if (node.type !== "ArrowFunctionExpression") scope.declare("this", self ?? UNKNOWN);
    node.params.forEach((param, index) =>
      param.type === "RestElement"
        ? this.bind(param.argument, args.slice(index), scope)
        : this.bind(param, args[index] ?? ABSENT, scope)
    );
    this.#stack.push(node);
    if (node.body.type === "BlockStatement") this.block(node.body.body, scope);
    else scope.declare(RETURNED, this.evaluate(node.body, scope));
    this.#stack.pop();
    this.#comment = comment;
    return scope.get(RETURNED);
  }

  #loop(node: t.ForOfStatement | t.ForInStatement, scope: Scope): void {
    const source = this.evaluate(node.right, scope);
    if (node.type === "ForOfStatement" && source instanceof Thing) source.iterate();
    const keys = source instanceof Fields ? [...source.fields.keys()] : UNKNOWN;
    const items = node.type === "ForOfStatement" ? source : keys;
    for (const item of Array.isArray(items) && items.length ? [...items] : [UNKNOWN]) {
      const inner = scope.child();
      this.bind(
        node.left.type === "VariableDeclaration" ? node.left.declarations[0].id : node.left,
        item,
        inner,
      );
      this.statement(node.body, inner);
    }
  }

  #list(nodes: readonly (t.Node | null)[], scope: Scope): Value[] {
    return nodes.flatMap((node) =>
      node?.type === "SpreadElement" ? this.evaluate(node.argument, scope) : [this.evaluate(node, scope)]
    ).slice(0, 1000);
  }

  #object({ properties }: t.ObjectExpression, scope: Scope): Value {
    const object = new Fields();
    for (const property of properties) {
      if (property.type === "SpreadElement") spread(this.evaluate(property.argument, scope), object);
      else {
        const key = this.keyOf(property.key, property.computed, scope);
        const value = this.commented(
          commentAbove(property),
          property.type === "ObjectMethod" ? property : property.value,
          scope,
        );
        if (key === undefined) object.open = true;
        else object.set(key, value);
      }
    }
    return object;
  }

  #call(node: t.CallExpression | t.OptionalCallExpression | t.NewExpression, scope: Scope): Value {
    const { callee } = node;
    const method = callee.type === "MemberExpression" || callee.type === "OptionalMemberExpression"
      ? callee
      : undefined;
    // In a chain, a comment between two calls is attached to whichever node is next to it.
    const between = method &&
      [...method.object.trailingComments ?? [], ...method.property.leadingComments ?? []];
    const comment = between?.map(({ value }) => value).join("\n") || this.#comment;
    const site = {
      file: scope.file,
      node: method?.property ?? node,
      comment,
      firstArgument: nameOf(node.arguments[0]),
    };
    const self = method && this.evaluate(method.object, scope);
    const target = method
      ? member(self!, this.keyOf(method.property, method.computed, scope))
      : this.evaluate(callee, scope);
    const args = this.#list(node.arguments, scope);
    if (callee.type === "Import") return this.hooks.load(args[0], site);
    const receiver = node.type === "NewExpression" ? undefined : self;
    const result = target instanceof Thing ? target.call(args, site, receiver) : undefined;
    if (result !== undefined) return result;
    for (const arg of args) if (arg instanceof Thing) arg.escape();
    // An unknown function probably calls what it is given, as `connect().then(() => …)` does.
    const callbacks = args.filter((arg) => arg instanceof Closure || arg instanceof Wrapped);
    for (const callback of callbacks) {
      if (callback instanceof Closure) callback.call(callback.node.params.map(() => UNKNOWN));
    }
    return callbacks.length ? new Wrapped(callbacks) : UNKNOWN;
  }
}

function nameOf(node: t.Node | undefined): string | undefined {
  if (node?.type === "MemberExpression") return nameOf(node.property);
  if (node?.type === "Identifier") return node.name;
  return node?.type === "RegExpLiteral" ? "/" : undefined;
}
