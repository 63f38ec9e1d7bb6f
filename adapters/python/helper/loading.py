"""Imports the user's module, and finds its public functions."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import inspect
import pathlib
import re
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


def public_functions(module: types.ModuleType, whole_package: bool = False) -> dict[str, Callable[..., Any]]:
    def is_own(home: str) -> bool:
        return home == module.__name__ or whole_package and home.startswith(f"{module.__name__}.")

    listed = getattr(module, "__all__", None)
    names = [name for name in vars(module) if not name.startswith("_")] if listed is None else listed
    found = {name: getattr(module, name, None) for name in names}
    return {
        name: value
        for name, value in found.items()
        if callable(value)
        and inspect.isfunction(inspect.unwrap(value))
        and (listed is not None or is_own(inspect.unwrap(value).__module__))
    }


def load_functions(path: pathlib.Path, warnings: list[str]) -> dict[str, Callable[..., Any]]:
    """Of a folder: what its `__init__.py` offers, or failing that, the functions of each public module in it."""
    if not path.is_dir():
        return public_functions(import_file(path))
    door = path / "__init__.py"
    found = public_functions(import_file(door), whole_package=True) if door.exists() else {}
    for file in [] if found else sorted(path.glob("*.py")):
        if re.match(r"_|test_|(setup|conftest|manage)\.py$", file.name):
            continue
        try:
            found.update({f"{file.stem}.{name}": each for name, each in public_functions(import_file(file)).items()})
        except Exception as error:
            warnings.append(f"Skipped {file.name}: {type(error).__name__}: {error}")
    return found
