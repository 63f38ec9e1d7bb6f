"""Python values as JSON."""

from __future__ import annotations

import base64
import collections.abc as abc
import dataclasses
import datetime
import enum
import math
from typing import Any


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
