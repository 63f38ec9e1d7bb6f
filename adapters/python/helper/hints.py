"""Reads type hints."""

from __future__ import annotations

import ast
import base64
import dataclasses
import datetime
import decimal
import inspect
import pathlib
import re
import sys
import types
import typing
import uuid
from typing import Any, Callable, Dict, Optional

Schema = Dict[str, Any]

EMPTY = inspect.Parameter.empty
UNIONS = (typing.Union, getattr(types, "UnionType", typing.Union))


def parse_moment(kind: Any) -> Callable[[str], object]:
    # Before 3.11, fromisoformat does not know the Z that JavaScript writes.
    return lambda text: kind.fromisoformat(re.sub("Z$", "+00:00", text))


# For each plain type: its schema, and how to make one from a JSON value.
SCALARS: dict[Any, tuple[Schema, Callable[[Any], object]]] = {
    type(None): ({"type": "null"}, lambda value: value),
    bool: ({"type": "boolean"}, lambda value: value),
    str: ({"type": "string"}, lambda value: value),
    int: ({"type": "integer"}, int),
    float: ({"type": "number"}, float),
    bytes: ({"type": "string", "contentEncoding": "base64"}, lambda text: base64.b64decode(text, validate=True)),
    decimal.Decimal: ({"type": ["string", "number"]}, lambda value: decimal.Decimal(str(value))),
    datetime.datetime: ({"type": "string", "format": "date-time"}, parse_moment(datetime.datetime)),
    datetime.date: ({"type": "string", "format": "date"}, parse_moment(datetime.date)),
    datetime.time: ({"type": "string"}, parse_moment(datetime.time)),
    datetime.timedelta: ({"type": "number", "description": "Seconds"}, lambda n: datetime.timedelta(seconds=n)),
    uuid.UUID: ({"type": "string"}, uuid.UUID),
    pathlib.Path: ({"type": "string"}, pathlib.Path),
}


#: The hints that could not be evaluated, for the loader to report.
UNRESOLVED: set[str] = set()


def import_for_hints(name: str, namespace: dict[str, Any]) -> Optional[object]:
    """What the module calls `name` under `if TYPE_CHECKING:`. Only the statement that gives that name is run."""
    try:
        tree = ast.parse(namespace["__loader__"].get_source(namespace["__name__"]))
        guards = [node for node in tree.body if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test)]
        for statement in (each for guard in guards for each in guard.body):
            names = [getattr(node, "asname", None) or getattr(node, "name", None) for node in ast.walk(statement)]
            targets = [node.id for node in ast.walk(statement) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
            if name in [each.split(".")[0] for each in [*names, *targets] if each]:
                scope = dict(namespace)
                exec(compile(ast.Module([statement], []), "<hints>", "exec"), scope)
                return scope[name]
    except Exception:
        pass
    return None


def resolve(hint: object, namespace: dict[str, Any]) -> Any:
    """One hint, evaluated and unwrapped. One that cannot be evaluated is Any, and spoils no other."""
    holder = types.SimpleNamespace(__annotations__={"value": hint})
    try:
        resolved = Any if hint is EMPTY else typing.get_type_hints(holder, namespace)["value"]
    except Exception as error:
        missing = re.match(r"name '(\w+)' is not defined", str(error))
        found = missing and missing[1] not in namespace and import_for_hints(missing[1], namespace)
        if found:
            return resolve(hint, {**namespace, missing[1]: found})
        UNRESOLVED.add(f"{getattr(hint, '__forward_arg__', hint)} ({error})")
        return Any
    inner = getattr(resolved, "__supertype__", None) or getattr(resolved, "__value__", None)
    return resolve(inner, namespace) if inner else resolved


def fields_of(kind: Any) -> Optional[dict[str, tuple[Any, bool]]]:
    """For a record class: each field's hint, and whether it is required."""
    if not isinstance(kind, type):
        return None
    namespace = {**getattr(sys.modules.get(kind.__module__), "__dict__", {}), kind.__name__: kind}
    if dataclasses.is_dataclass(kind):
        found = {f.name: (f.type, f.init and f.default is f.default_factory) for f in dataclasses.fields(kind)}
    elif hasattr(kind, "model_fields"):
        found = {name: (f.annotation, f.is_required()) for name, f in kind.model_fields.items()}
    elif hasattr(kind, "__total__"):
        keys = getattr(kind, "__required_keys__", kind.__annotations__ if kind.__total__ else ())
        # Postponed annotations hide Required and NotRequired from the class itself.
        found = {
            name: (hint, "NotRequired[" not in str(hint) and (name in keys or "Required[" in str(hint)))
            for name, hint in kind.__annotations__.items()
        }
    elif hasattr(kind, "_field_defaults"):
        found = {name: (kind.__annotations__.get(name, Any), name not in kind._field_defaults) for name in kind._fields}
    else:
        return None
    return {name: (resolve(hint, namespace), required) for name, (hint, required) in found.items()}


def is_kind(hint: Any, base: Any) -> bool:
    origin = typing.get_origin(hint) or hint
    return isinstance(origin, type) and issubclass(origin, base)
