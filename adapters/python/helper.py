"""Describes and calls the functions of one Python module, under CPython 3.8+ or Pyodide.

Each request is a line of JSON, and so is each reply. It is one file so that it can be sent as text.
"""

from __future__ import annotations

import asyncio
import base64
import collections.abc as abc
import dataclasses
import datetime
import decimal
import enum
import importlib.machinery
import importlib.util
import inspect
import json
import math
import os
import pathlib
import re
import sys
import traceback
import types
import typing
import uuid
from typing import Any, Callable, Dict, Optional

Schema = Dict[str, Any]

IN_PYODIDE = sys.platform == "emscripten"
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

# Type hints


def resolve(hint: object, namespace: dict[str, Any]) -> Any:
    """One hint, evaluated and unwrapped. One that cannot be evaluated is Any, and spoils no other."""
    holder = types.SimpleNamespace(__annotations__={"value": hint})
    try:
        hint = Any if hint is EMPTY else typing.get_type_hints(holder, namespace)["value"]
    except Exception:
        return Any
    inner = getattr(hint, "__supertype__", None) or getattr(hint, "__value__", None)
    return resolve(inner, namespace) if inner else hint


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


def schema_of(hint: Any, definitions: Schema) -> Schema:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in UNIONS:
        return {"anyOf": [schema_of(member, definitions) for member in arguments]}
    if origin is typing.Literal or is_kind(hint, enum.Enum):
        return {"enum": [to_json(choice) for choice in arguments or hint]}
    if isinstance(hint, type) and hint in SCALARS:
        return SCALARS[hint][0]
    fields = fields_of(hint)
    if fields is not None:
        if hint.__name__ not in definitions:
            definitions[hint.__name__] = {}  # Holds the place, for a class that refers to itself.
            definitions[hint.__name__] = object_schema(fields, definitions)
        return {"$ref": f"#/$defs/{hint.__name__}"}
    items = [schema_of(each, definitions) for each in arguments if each is not ...]
    if is_kind(hint, abc.Mapping):
        return {"type": "object", "additionalProperties": items[1] if len(items) > 1 else True}
    if is_kind(hint, tuple) and items and ... not in arguments:
        return {"type": "array", "prefixItems": items, "minItems": len(items), "maxItems": len(items)}
    if is_kind(hint, (abc.Sequence, abc.Set, abc.Iterator)) or origin in (abc.Iterable, abc.Collection):
        return {"type": "array", "items": items[0] if items else {}}
    return {}


def object_schema(fields: dict[str, tuple[Any, bool]], definitions: Schema) -> Schema:
    return {
        "type": "object",
        "properties": {name: schema_of(hint, definitions) for name, (hint, _) in fields.items()},
        "required": [name for name, (_, required) in fields.items() if required],
        "additionalProperties": False,
    }


# Values


def from_json(value: Any, hint: Any) -> Any:
    """The value as the type that its hint asks for."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if value is None or type(value) is hint or origin in UNIONS and type(value) in arguments:
        return value
    if origin in UNIONS:
        for member in arguments:
            try:
                if member not in (type(None), str, bool):
                    return from_json(value, member)
            except (TypeError, ValueError, ArithmeticError):
                continue
        return value
    if isinstance(hint, type) and hint in SCALARS:
        return SCALARS[hint][1](value)
    if is_kind(hint, enum.Enum):
        return hint(value)
    fields = fields_of(hint)
    if fields is not None:
        return hint(**{name: from_json(item, fields.get(name, (Any,))[0]) for name, item in dict(value).items()})
    if isinstance(value, dict) and len(arguments) == 2 and is_kind(hint, abc.Mapping):
        return {from_json(key, arguments[0]): from_json(item, arguments[1]) for key, item in value.items()}
    if isinstance(value, list) and is_kind(hint, abc.Iterable):
        fixed = is_kind(hint, tuple) and arguments and ... not in arguments
        items = map(from_json, value, arguments if fixed else [(arguments or [Any])[0]] * len(value))
        return next((kind for kind in (tuple, set, frozenset) if is_kind(hint, kind)), list)(items)
    if hint is not Any and schema_of(hint, {}).get("type"):
        raise TypeError(f"expected {hint}")
    return value


def to_json(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return to_json(value.value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, (bytes, bytearray, memoryview)):
        return base64.b64encode(value).decode()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: to_json(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, abc.Mapping):
        return {str(to_json(key)): to_json(item) for key, item in value.items()}
    if hasattr(value, "to_dict") and hasattr(value, "columns"):
        return to_json(value.to_dict("records"))
    for method in ("isoformat", "model_dump", "_asdict", "tolist"):
        if hasattr(value, method):
            return to_json(getattr(value, method)())
    if isinstance(value, abc.Set):
        return sorted(map(to_json, value), key=lambda item: (0, item) if type(item) in (int, float) else (1, str(item)))
    if isinstance(value, abc.Iterable):
        return [to_json(item) for item in value]
    if hasattr(value, "__dict__") and type(value).__str__ is object.__str__:
        return {name: to_json(item) for name, item in vars(value).items() if not name.startswith("_")}
    return str(value)


# Docstrings

SECTION = re.compile(
    r"^(?:(?:Args|Arguments|Keyword Args|Parameters|Returns?|Yields?|Raises|Examples?|Notes?):[ \t]*$"
    r"|\w[\w ]*\n-{3,}|:\w+.*?:)",
    re.M,
)
PARAMETER_STYLES = (
    r"^:param[ \t]+(?:[^:\n]+[ \t])?{name}:(?P<text>.*(?:\n[ \t]+\S.*)*)",  # Sphinx
    r"^{name}[ \t]*(?::.*)?$(?P<text>(?:\n[ \t]+\S.*)+)",  # NumPy
    r"^(?P<indent>[ \t]+){name}[ \t]*(?:\(.*?\))?:(?P<text>.*(?:\n(?P=indent)[ \t]+\S.*)*)",  # Google
)


def read_docstring(function: Callable[..., object], names: list[str]) -> tuple[str, dict[str, str]]:
    """The description, and the notes on parameters."""
    text = inspect.getdoc(function) or ""
    description = SECTION.split(text, maxsplit=1)[0]
    notes = {}
    for name in names:
        found = (re.search(style.replace("{name}", name), text[len(description) :], re.M) for style in PARAMETER_STYLES)
        notes[name] = next((" ".join(match["text"].split()) for match in found if match), "")
    return description.strip(), notes


# The module


class TolerantLoader(importlib.machinery.SourceFileLoader):
    """Also reads UTF-16, which some Windows tools write and Python refuses."""

    def get_data(self, path: str) -> bytes:
        data = super().get_data(path)
        return data.decode("utf-16").encode() if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data


def import_file(path: pathlib.Path) -> types.ModuleType:
    root, package = path.parent, []
    while (root / "__init__.py").exists() and root.name.isidentifier():
        root, package = root.parent, [root.name, *package]
    sys.path[:0] = [str(path.parent), str(root)]
    if package:
        return importlib.import_module(".".join(package if path.stem == "__init__" else [*package, path.stem]))
    name = f"_user_{path.stem}" if path.stem in sys.modules else path.stem
    loader = TolerantLoader(name, str(path))
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location(name, path, loader=loader))
    sys.modules[name] = module
    loader.exec_module(module)
    return module


def public_functions(module: types.ModuleType) -> dict[str, Callable[..., Any]]:
    listed = getattr(module, "__all__", None)
    names = [name for name in vars(module) if not name.startswith("_")] if listed is None else listed
    found = {name: getattr(module, name, None) for name in names}
    return {
        name: value
        for name, value in found.items()
        if callable(value)
        and inspect.isfunction(inspect.unwrap(value))
        and (listed is not None or inspect.unwrap(value).__module__ == module.__name__)
    }


class Function:
    def __init__(self, name: str, target: Callable[..., Any]) -> None:
        signature, namespace = inspect.signature(target), inspect.unwrap(target).__globals__
        every = signature.parameters.values()
        self.name, self.target = name, target
        self.parameters = {p.name: p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        self.takes_extras = any(p.kind is p.VAR_KEYWORD for p in every)
        self.result = resolve(signature.return_annotation, namespace)
        self.hints = {p.name: resolve(p.annotation, namespace) for p in self.parameters.values()}
        self.hints.update({n: Optional[self.hints[n]] for n, p in self.parameters.items() if p.default is None})

    def describe(self) -> Schema:
        description, notes = read_docstring(self.target, list(self.parameters))
        definitions: Schema = {}
        schema = object_schema({n: (self.hints[n], p.default is EMPTY) for n, p in self.parameters.items()}, definitions)
        for name, parameter in self.parameters.items():
            extra = {"description": notes[name]} if notes[name] else {}
            if isinstance(parameter.default, (str, int, float, enum.Enum)):
                extra["default"] = to_json(parameter.default)
            schema["properties"][name] = {**schema["properties"][name], **extra}
        output = {"type": "string"} if self.result is decimal.Decimal else schema_of(self.result, definitions)
        return {
            "name": self.name,
            "description": description,
            "input": {**schema, "additionalProperties": self.takes_extras},
            "output": output,
            "root": {"$defs": definitions},
        }

    async def call(self, given: dict[str, Any]) -> Any:
        named = {name: from_json(value, self.hints.get(name, Any)) for name, value in given.items()}
        first = [named.pop(n, p.default) for n, p in self.parameters.items() if p.kind is p.POSITIONAL_ONLY]
        if not IN_PYODIDE and not inspect.iscoroutinefunction(inspect.unwrap(self.target)):
            result = call_outside_loop(lambda: self.target(*first, **named))
        else:
            result = self.target(*first, **named)
        if inspect.isasyncgen(result):
            result = [item async for item in result]
        return to_json(await result if inspect.isawaitable(result) else result)


def call_outside_loop(task: Callable[[], Any]) -> Any:
    """A plain function may call asyncio.run itself, which is refused while a loop counts as running."""
    loop = asyncio.get_running_loop()
    asyncio.events._set_running_loop(None)
    try:
        return task()
    finally:
        asyncio.events._set_running_loop(loop)


def explain(error: BaseException, folder: str) -> str:
    """The type, the message, and the last line of the user's own code that it passed through."""
    message = str(error)
    if IN_PYODIDE and isinstance(error, ModuleNotFoundError):
        message = f'Pyodide has no package "{error.name}"; install it for a Python and set options.runtime to "cpython"'
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if f.filename.startswith(folder) and "site-packages" not in f.filename]
    place = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {message}{place}"


class Server:
    def __init__(self) -> None:
        self.functions: dict[str, Function] = {}
        self.folder = ""
        self.task: Optional[asyncio.Task[Any]] = None

    async def answer(self, line: str) -> str:
        self.task = asyncio.current_task()
        try:
            return json.dumps({"value": await self.perform(json.loads(line))})
        except BaseException as error:  # sys.exit() and interruptions too: the process is kept.
            return json.dumps({"error": {"code": "UPSTREAM_ERROR", "message": explain(error, self.folder)}})

    def cancel(self) -> None:
        if self.task:
            self.task.cancel()

    async def perform(self, request: dict[str, Any]) -> Any:
        if request["op"] == "call":
            return await self.functions[request["name"]].call(request["args"])
        if request["op"] == "describe":
            return [function.describe() for function in self.functions.values()]
        path = pathlib.Path(request["path"])
        self.folder = str(path.parent)
        module = import_file(path) if IN_PYODIDE else call_outside_loop(lambda: import_file(path))
        self.functions = {name: Function(name, target) for name, target in public_functions(module).items()}
        return None


def die_with_host(requests: int, replies: int) -> None:
    """Forks a watcher that ends this process group when the host's pipe closes. A thread could be starved."""
    import select
    import signal

    if not hasattr(os, "fork") or not hasattr(select, "poll") or os.fork():
        return
    os.close(replies)
    watcher = select.poll()
    watcher.register(requests, select.POLLHUP)
    watcher.poll()
    os.killpg(0, signal.SIGKILL)


def serve() -> None:
    # The protocol moves to private descriptors, so that no print, C extension or subprocess can touch it.
    requests, replies = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    die_with_host(requests, replies)
    server, loop = Server(), asyncio.new_event_loop()
    with open(requests, "rb") as lines, open(replies, "wb") as output:
        for line in lines:
            asyncio.set_event_loop(loop)
            output.write(loop.run_until_complete(server.answer(line.decode())).encode() + b"\n")
            output.flush()


sys.dont_write_bytecode = True
if not IN_PYODIDE:
    serve()
