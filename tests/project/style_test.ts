// The rules of CONTRIBUTING.md that the linter does not have.
import { deepEqual } from "../support/assert.ts";
import { parse } from "../../deps/babel.ts";
import { globSync } from "../../deps/tinyglobby.ts";
import { ROOT } from "../support/project.ts";

const FILES = globSync(["*.ts", "{adapters,lib,sandbox,src}/**/*.{ts,tsx}"], { cwd: ROOT });
/** This code runs in the sandbox or in a browser, where there is no log. */
const HAS_NO_LOG = /^(sandbox\/guest|src\/inspector\/page)\//;

const isFunction = ({ type }) => /Function|Method/.test(type);

function* nodesOf(node, ancestors) {
  yield { node, ancestors };
  for (const [key, value] of Object.entries(node)) {
    if (key.endsWith("Comments")) continue;
    for (const child of [value].flat()) {
      if (child?.type) yield* nodesOf(child, [node, ...ancestors]);
    }
  }
}

const NODES = FILES.flatMap((file) => {
  const plugins = file.endsWith("x") ? ["typescript", "jsx"] : ["typescript"];
  const { program } = parse(Deno.readTextFileSync(ROOT + file), { sourceType: "module", plugins });
  return Array.from(nodesOf(program, []), (found) => ({ ...found, file }));
});

function placesWhere(breaksRule) {
  return NODES.filter(breaksRule).map(({ file, node }) => `${file}:${node.loc.start.line}`);
}

function isReturned(ancestors) {
  const nearest = ancestors.find((each) => each.type.endsWith("Statement") || isFunction(each));
  return nearest?.type === "ReturnStatement" || nearest?.type === "ArrowFunctionExpression";
}

function rejectionHandlerOf({ type, callee, arguments: args }) {
  if (type !== "CallExpression" && type !== "OptionalCallExpression") return undefined;
  if (callee.property?.name === "catch") return args[0];
  return callee.property?.name === "then" ? args[1] : undefined;
}

Deno.test("the source has no void operator", () => {
  deepEqual(placesWhere(({ node }) => node.type === "UnaryExpression" && node.operator === "void"), []);
});

Deno.test("no assignment is part of a returned value", () => {
  const places = placesWhere(({ node, ancestors }) =>
    node.type === "AssignmentExpression" && isReturned(ancestors)
  );
  deepEqual(places, []);
});

Deno.test("outside the adapters, an assignment is a statement of its own", () => {
  const places = placesWhere(({ node, ancestors: [parent], file }) =>
    node.type === "AssignmentExpression" && !file.startsWith("adapters/") &&
    parent.type !== "ExpressionStatement" && parent.update !== node
  );
  deepEqual(places, []);
});

Deno.test("code that catches an error looks at it", () => {
  const places = placesWhere(({ node, file }) => {
    if (HAS_NO_LOG.test(file)) return false;
    if (node.type === "CatchClause") return !node.param;
    return rejectionHandlerOf(node)?.params?.length === 0;
  });
  deepEqual(places, []);
});
