"""Type hints as JSON Schema."""

from __future__ import annotations

import collections.abc as abc
import enum
import typing
from typing import Any

from .hints import SCALARS, UNIONS, Schema, fields_of, is_kind
from .results import to_json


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
