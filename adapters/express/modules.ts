/** The app's own files, as ES modules or CommonJS. Packages are not read; Express and the validators are modelled. */
import { dirname, join, relative, resolve } from "node:path";
import { parse } from "../../deps/babel.ts";
import { parse as parseJsonc } from "../../deps/jsonc_parser.ts";
import { messageOf } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { readText } from "../../lib/files/text_file.ts";
import { resolveRelative } from "../../lib/files/user_module.ts";
import { arrayOf, isObject, objectOf, stringOf } from "../../lib/json.ts";
import { GLOBALS, member, PATH_MODULE, spread } from "./builtins.ts";
import { Reader, type ReaderHooks } from "./reader.ts";
import { validationPackage } from "./validators.ts";
import { Fields, Lost, Native, Scope, type Site, UNKNOWN, type Value } from "./values.ts";
import type * as t from "../../deps/babel_types.ts";

function parseFile(path: string): t.Program {
  const text = readText(path);
  const plugins = [
    /\.[cm]?tsx?$/.test(path) ? "typescript" : "flow",
    ...path.endsWith("ts") ? [] : ["jsx"],
    "decorators-legacy",
  ];
  try {
    return parse(text, {
      sourceType: "unambiguous",
      errorRecovery: true,
      allowReturnOutsideFunction: true,
      plugins: plugins as ["jsx"],
    }).program;
  } catch (error) {
    throw new Error(`Cannot parse ${path}: ${messageOf(error)}`);
  }
}

function fromJson(value: unknown): Value {
  if (isObject(value)) return new Fields(Object.entries(value).map(([key, item]) => [key, fromJson(item)]));
  return Array.isArray(value) ? value.slice(0, 100).map(fromJson) : value as Value ?? UNKNOWN;
}

/** Where the nearest tsconfig.json's `paths` and `baseUrl` say that an import may be. */
function aliasesNear(dir: string): (specifier: string) => string[] {
  const file = ["tsconfig.json", "jsconfig.json"].map((name) => join(dir, name)).find(statOf);
  if (!file) return dirname(dir) === dir ? () => [] : aliasesNear(dirname(dir));
  const { baseUrl, paths } = objectOf(objectOf(parseJsonc(readText(file))).compilerOptions);
  return (specifier) => {
    const mapped = Object.entries(objectOf(paths)).flatMap(([pattern, targets]) => {
      const [prefix] = pattern.split("*");
      const matches = pattern.includes("*") ? specifier.startsWith(prefix) : specifier === pattern;
      return matches
        ? arrayOf(targets).map((target) =>
          stringOf(target).replace("*", () => specifier.slice(prefix.length))
        )
        : [];
    });
    return [...mapped, ...baseUrl ? [specifier] : []].map((path) => resolve(dir, stringOf(baseUrl), path));
  };
}

const nameOf = (node: t.Identifier | t.StringLiteral): string =>
  node.type === "Identifier" ? node.name : node.value;

export class Modules implements ReaderHooks {
  readonly reader: Reader = new Reader(this);
  readonly #modules = new Map<string, Fields>();
  readonly #aliases: (specifier: string) => string[];

  constructor(readonly app: { dir: string; entry: string; express: Value; warn(message: string): void }) {
    this.#aliases = aliasesNear(dirname(app.entry));
  }

  /** The file's exports. Throws if it cannot be read. */
  read(path: string): Value {
    if (this.#modules.has(path)) return this.#modules.get(path)!.get("exports");
    if (path.endsWith(".json")) return fromJson(JSON.parse(readText(path)));
    const program = parseFile(path);
    const exports = new Fields();
    const module = new Fields([["exports", exports]]);
    this.#modules.set(path, module);
    const scope = new Scope(relative(this.app.dir, path));
    const require = new Native(([specifier], site) => this.load(specifier, site));
    for (
      const [name, value] of [
        ...GLOBALS,
        ...Object.entries({ module, exports, require, __dirname: dirname(path) }),
      ]
    ) scope.declare(name, value);
    this.reader.block(program.body, scope.child());
    return module.get("exports");
  }

  load(specifier: Value, { file }: Site): Value {
    if (typeof specifier !== "string") return new Lost("its path is computed");
    if (/^(npm:)?express(@.*|-promise-router)?$/.test(specifier)) return this.app.express;
    if (/^(node:)?path$/.test(specifier)) return PATH_MODULE;
    const standIn = validationPackage(specifier);
    if (standIn) return standIn;
    const local = /^(\.|\/|[A-Za-z]:)/.test(specifier);
    const from = resolve(this.app.dir, file);
    const path = (local ? [specifier] : this.#aliases(specifier)).map((each) => resolveRelative(from, each))
      .find(Boolean);
    if (!path) {
      return local || /^([@~]\/|#)/.test(specifier) ? new Lost(`"${specifier}" was not found`) : UNKNOWN;
    }
    try {
      return /\.(json|[cm]?[jt]sx?)$/.test(path) ? this.read(path) : UNKNOWN;
    } catch (error) {
      this.app.warn(messageOf(error));
      return new Lost(`"${specifier}" could not be read`);
    }
  }

  moduleStatement(node: t.Statement, scope: Scope): void {
    const from = (source: t.StringLiteral): Value =>
      this.load(source.value, { file: scope.file, node, comment: "" });
    const exports = scope.get("exports") as Fields;
    switch (node.type) {
      case "ImportDeclaration": {
        const module = node.importKind === "type" ? UNKNOWN : from(node.source);
        return node.specifiers.forEach((each) => {
          scope.declare(each.local.name, imported(module, each));
        });
      }
      case "TSImportEqualsDeclaration":
        return scope.declare(
          node.id.name,
          node.moduleReference.type === "TSExternalModuleReference"
            ? from(node.moduleReference.expression)
            : UNKNOWN,
        );
      case "TSExportAssignment":
        return (scope.get("module") as Fields).set("exports", this.reader.evaluate(node.expression, scope));
      case "ExportDefaultDeclaration": {
        const { declaration } = node;
        const name = "id" in declaration && declaration.id?.name;
        const value = name && declaration.type === "FunctionDeclaration"
          ? scope.get(name)
          : this.reader.evaluate(declaration, scope);
        if (name) scope.declare(name, value);
        return exports.set("default", value);
      }
      case "ExportAllDeclaration":
        return spread(from(node.source), exports);
      case "ExportNamedDeclaration":
        return this.#exportNamed(node, scope, node.source ? from(node.source) : undefined);
    }
  }

  #exportNamed(
    { declaration, specifiers }: t.ExportNamedDeclaration,
    scope: Scope,
    module: Value | undefined,
  ): void {
    const exports = scope.get("exports") as Fields;
    this.reader.statement(declaration, scope);
    for (const name of namesDeclared(declaration)) exports.set(name, scope.get(name));
    const valueOf = (local: string): Value =>
      module === undefined ? scope.get(local) : exported(module, local);
    for (const each of specifiers) {
      exports.set(
        nameOf(each.exported),
        each.type === "ExportSpecifier" ? valueOf(each.local.name) : module!,
      );
    }
  }
}

function namesDeclared(declaration: t.Declaration | null | undefined): string[] {
  const declarators = declaration?.type === "VariableDeclaration" ? declaration.declarations : [declaration];
  return declarators.flatMap((each) =>
    each && "id" in each && each.id?.type === "Identifier" ? each.id.name : []
  );
}

function imported(module: Value, specifier: t.ImportDeclaration["specifiers"][number]): Value {
  if (specifier.type === "ImportSpecifier") return exported(module, nameOf(specifier.imported));
  return specifier.type === "ImportDefaultSpecifier" ? exported(module, "default") : module;
}

/** The default export of a CommonJS module is the module itself. */
function exported(module: Value, name: string): Value {
  const isCommonJs = name === "default" && !(module instanceof Fields && module.fields.has(name));
  return isCommonJs ? module : member(module, name);
}
