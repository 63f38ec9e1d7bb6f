"""Imports the user's module, and finds its public functions."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import inspect
import pathlib
import sys
import types
from typing import Any, Callable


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
