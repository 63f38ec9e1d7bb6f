"""Describes and calls one of the user's functions."""

from __future__ import annotations

import asyncio
import decimal
import enum
import inspect
import sys
from inspect import Parameter
from typing import Any, Callable, List, Optional

from .arguments import from_json
from .docstrings import read_docstring
from .hints import EMPTY, Schema, resolve
from .results import to_json
from .schemas import object_schema, schema_of

IN_PYODIDE = sys.platform == "emscripten"


def signature_of(target: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(target)
    except NameError:
        # From 3.14, a hint that is not quoted is evaluated here. As text, it can be resolved like the others.
        import annotationlib

        return inspect.signature(target, annotation_format=annotationlib.Format.STRING)


class Function:
    def __init__(self, name: str, target: Callable[..., Any]) -> None:
        signature, namespace = signature_of(target), inspect.unwrap(target).__globals__
        every = signature.parameters.values()
        self.name, self.target = name, target
        self.parameters = {p.name: p for p in every if p.kind is not p.VAR_KEYWORD}
        self.takes_extras = any(p.kind is p.VAR_KEYWORD for p in every)
        self.result = resolve(signature.return_annotation, namespace)
        self.hints = {p.name: resolve(p.annotation, namespace) for p in self.parameters.values()}
        self.rest = next((p.name for p in every if p.kind is p.VAR_POSITIONAL), None)
        if self.rest:
            self.hints[self.rest] = List[self.hints[self.rest]]
        self.hints.update({n: Optional[self.hints[n]] for n, p in self.parameters.items() if p.default is None})

    def describe(self) -> Schema:
        description, notes = read_docstring(self.target, list(self.parameters))
        definitions: Schema = {}
        fields = {n: (self.hints[n], p.default is EMPTY and n != self.rest) for n, p in self.parameters.items()}
        schema = object_schema(fields, definitions)
        for name, parameter in self.parameters.items():
            extra = {"description": notes[name]} if notes[name] else {}
            if isinstance(parameter.default, (str, int, float, enum.Enum)):
                extra["default"] = to_json(parameter.default)
            schema["properties"][name] = {**schema["properties"][name], **extra}
        output = {"type": "string"} if self.result is decimal.Decimal else schema_of(self.result, definitions)
        return {
            "name": self.name,
            "aliases": [self.target.__name__] if "." in self.name else [],
            "description": description,
            "input": {**schema, "additionalProperties": self.takes_extras},
            "output": output,
            "root": {"$defs": definitions},
        }

    async def call(self, given: dict[str, Any]) -> Any:
        named = {name: from_json(value, self.hints.get(name, Any)) for name, value in given.items()}
        rest = named.pop(self.rest, [])
        # Whatever comes before *args can then be given only by position.
        by_position = (Parameter.POSITIONAL_ONLY, *([Parameter.POSITIONAL_OR_KEYWORD] if rest else []))
        first = [*(named.pop(n, p.default) for n, p in self.parameters.items() if p.kind in by_position), *rest]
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
