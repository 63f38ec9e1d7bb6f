"""Turns a script into one async function whose names are all global, as a module's are. No line moves."""

import ast
from types import CodeType

FILENAME = "<script>"
ENTRY = "<module>"


def is_call_of(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) == name


def at(place: ast.AST, source: str) -> ast.stmt:
    """A new statement, on the line of another."""
    statement = ast.parse(source).body[0]
    for node in ast.walk(statement):
        ast.copy_location(node, place)
    return statement


class TopLevel(ast.NodeTransformer):
    """Rewrites what is allowed in a module but not in a function."""

    def visit_FunctionDef(self, node: ast.AST) -> ast.AST:
        return node

    visit_AsyncFunctionDef = visit_ClassDef = visit_Lambda = visit_GeneratorExp = visit_FunctionDef

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        if node.module == "__future__":
            return at(node, "pass")
        return at(node, f"_ = exec({ast.unparse(node)!r}, globals())") if node.names[0].name == "*" else node

    def visit_Global(self, node: ast.Global) -> ast.AST:
        return at(node, "pass")

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value is None:
            return at(node, "pass")
        return ast.copy_location(ast.Assign([node.target], self.visit(node.value)), node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return ast.copy_location(ast.Await(node.args[0]), node) if is_call_of(node, "asyncio.run") and node.args else node

    def visit_Return(self, node: ast.Return) -> ast.AST:
        return returning(self.visit(node.value), node) if node.value else node


def returning(value: ast.expr, place: ast.AST) -> ast.stmt:
    """A value is returned in a tuple, to tell `None` from no value at all."""
    return ast.copy_location(ast.Return(ast.Tuple([value], ast.Load())), place)


def return_last(body: list[ast.stmt]) -> None:
    """Returns the value of the last expression, also when it ends an `if`, a `try` or a `with`."""
    last = body[-1] if body else None
    if isinstance(last, ast.Expr) and not is_call_of(last.value, "print"):
        body[-1] = returning(last.value, last)
    elif isinstance(last, ast.If):
        return_last(last.body)
        return_last(last.orelse)
    elif isinstance(last, ast.Try):
        for branch in [last.orelse or last.body, *(handler.body for handler in last.handlers)]:
            return_last(branch)
    elif isinstance(last, (ast.With, ast.AsyncWith)):
        return_last(last.body)


def missing_call(tree: ast.Module) -> list[ast.stmt]:
    """The call that a script left out: of an unused `main` or `run`, or of a function that is all there is."""
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    own = [node for node in tree.body if not isinstance(node, (ast.Import, ast.ImportFrom))]
    for node in own:
        is_function = isinstance(node, (ast.FunctionDef, ast.AsyncFunctionDef))
        if is_function and node.name not in used and (len(own) == 1 or node.name in ("main", "run")):
            needed = node.args.args[: len(node.args.args) - len(node.args.defaults)]
            arguments = ", ".join("sdk" if each.arg == "sdk" else "input" for each in needed)
            return [at(node, f"{node.name}({arguments})")]
    return []


def module_for(body: list[ast.stmt]) -> CodeType:
    entry = ast.parse("async def entry(): pass")
    entry.body[0].name, entry.body[0].body = ENTRY, body or entry.body[0].body
    return compile(ast.fix_missing_locations(entry), FILENAME, "exec")


def compile_script(tree: ast.Module) -> CodeType:
    """Code that defines the function `ENTRY`."""
    tree.body += missing_call(tree)
    body = TopLevel().visit(tree).body
    return_last(body)
    entry = next(each for each in module_for(body).co_consts if isinstance(each, CodeType))
    enclosed = {name for node in ast.walk(tree) if isinstance(node, ast.Nonlocal) for name in node.names}
    names = sorted(name for name in {*entry.co_varnames, *entry.co_cellvars} - enclosed if name.isidentifier())
    return module_for([ast.Global(names), *body] if names else body)
