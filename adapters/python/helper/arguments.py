"""JSON arguments as the values that a function asks for."""

from __future__ import annotations

import collections.abc as abc
import enum
import typing
from typing import Any

from .hints import SCALARS, UNIONS, fields_of, is_kind
from .schemas import schema_of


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
        item_hint = arguments[0] if arguments else Any
        item_hints = arguments if fixed else [item_hint] * len(value)
        container = next((kind for kind in (tuple, set, frozenset) if is_kind(hint, kind)), list)
        return container(map(from_json, value, item_hints))
    if hint is not Any and schema_of(hint, {}).get("type"):
        raise TypeError(f"expected {hint}")
    return value
