"""Finds a script's sdk calls, and the arguments that are written out, for the check before writes."""

import ast

from .calls import Host, parameter_name

MAX_CALLS = 1000


def method_of(node: ast.AST) -> tuple[str, str] | None:
    match node:
        case ast.Call(func=ast.Attribute(value=ast.Attribute(value=ast.Name(id="sdk"), attr=domain), attr=method)):
            return domain, method
    return None


def arguments_of(call: ast.Call) -> list[tuple[str | None, ast.expr]]:
    """A name is `None` where it is not known."""
    found = [(each.arg and parameter_name(each.arg), each.value) for each in call.keywords]
    for given in call.args:
        if not isinstance(given, ast.Dict):
            return [*found, (None, given)]
        for key, value in zip(given.keys, given.values):
            is_text = isinstance(key, ast.Constant) and isinstance(key.value, str)
            found.append((key.value if is_text else None, value))
    return found


def foreseen_calls(tree: ast.Module, host: Host) -> list[dict[str, object]]:
    rebinds_sdk = any(isinstance(node, ast.Name) and node.id == "sdk" and isinstance(node.ctx, ast.Store) for node in ast.walk(tree))
    calls = []
    for node in [] if rebinds_sdk else filter(method_of, ast.walk(tree)):
        domain, method = method_of(node)
        arguments = arguments_of(node)
        known, unknown = {}, []
        for name, value in (each for each in arguments if each[0] is not None):
            try:
                known[name] = host.plain(ast.literal_eval(value))
            except (ValueError, TypeError):
                unknown.append(name)
        is_open = any(name is None for name, _ in arguments)
        calls.append({"domain": host.domain_named(domain), "method": method, "line": node.lineno, "args": known, "unknown": unknown, "open": is_open})
    return sorted(calls, key=lambda call: call["line"])[:MAX_CALLS]
