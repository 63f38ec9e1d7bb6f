"""A script's values as JSON."""

import base64
import dataclasses
import datetime
import decimal
import enum
import inspect
import math
import pathlib
import uuid
from collections.abc import Iterable, Mapping

MAX_SAFE_INTEGER = 2**53 - 1


class TooDeep(ValueError):
    pass


class Converter:
    """With a `tag`, it is for arguments: it refuses what JSON cannot carry, and marks dates and bytes as such."""

    def __init__(self, max_nesting: int, tag: str | None = None) -> None:
        self.max_nesting = max_nesting
        self.tag = tag
        self.parents: set[int] = set()

    def stand_in(self, text: str) -> str:
        if self.tag:
            raise TypeError(f"{text} cannot be sent")
        return text

    def marked(self, kind: str, text: str) -> object:
        return {self.tag: kind, "text": text} if self.tag else text

    def convert(self, value: object) -> object:
        if isinstance(value, enum.Enum):
            return self.convert(value.value)
        if value is None or isinstance(value, (str, bool)):
            return value
        if isinstance(value, int):
            return value if abs(value) <= MAX_SAFE_INTEGER else str(value)
        if isinstance(value, float):
            return value if math.isfinite(value) else self.stand_in(str(value))
        if isinstance(value, decimal.Decimal):
            fits = value.is_finite() and abs(value) <= MAX_SAFE_INTEGER and decimal.Decimal(repr(float(value))) == value
            return float(value) if fits else format(value, "f")
        if isinstance(value, (bytes, bytearray, memoryview)):
            return self.marked("bytes", base64.b64encode(value).decode())
        # A JavaScript Date has no microseconds, and is always in some zone.
        if isinstance(value, datetime.datetime) and value.tzinfo and not value.microsecond % 1000:
            return self.marked("date", value.isoformat())
        if isinstance(value, (datetime.date, datetime.time)):
            return value.isoformat()
        if isinstance(value, (uuid.UUID, pathlib.PurePath, datetime.timedelta)):
            return str(value)
        if inspect.isawaitable(value):
            return self.stand_in("[coroutine: add await]")
        if id(value) in self.parents:
            return self.stand_in("[Circular]")
        if len(self.parents) >= self.max_nesting:
            raise TooDeep(f"a value is nested more than {self.max_nesting} levels deep")
        self.parents.add(id(value))
        converted = self.container(value)
        self.parents.remove(id(value))
        return converted

    def container(self, value: object) -> object:
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        elif isinstance(value, tuple) and hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, Mapping):
            return {self.key(key): self.convert(item) for key, item in value.items()}
        if isinstance(value, Iterable) and not isinstance(value, type):
            return [self.convert(item) for item in value]
        if isinstance(value, BaseException):
            return {"name": type(value).__name__, "message": str(value), "code": getattr(value, "code", None)}
        return self.stand_in(repr(value))

    def key(self, key: object) -> str:
        if isinstance(key, enum.Enum):
            return self.key(key.value)
        if key is None or isinstance(key, bool):
            return {None: "null", True: "true", False: "false"}[key]
        return key.isoformat() if isinstance(key, datetime.date) else str(key)
