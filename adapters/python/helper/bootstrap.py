"""Makes the other files of this folder importable from their text, under CPython 3.8+ or Pyodide.

They arrive as text because an installed copy may have no files: it can be a URL or a binary.
"""

from __future__ import annotations

import importlib
import importlib.machinery
import sys
import types
from typing import Optional

PACKAGE = "_codemode_x"


class TextImporter:
    def __init__(self, sources: dict[str, str]) -> None:
        self.sources = {PACKAGE: "", **{f"{PACKAGE}.{name}": text for name, text in sources.items()}}

    def find_spec(self, name: str, path: object, target: object = None) -> Optional[importlib.machinery.ModuleSpec]:
        if name not in self.sources:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=name == PACKAGE)

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        exec(compile(self.sources[module.__name__], f"<{module.__name__}>", "exec"), vars(module))


def load(sources: dict[str, str], name: str) -> types.ModuleType:
    sys.dont_write_bytecode = True
    sys.meta_path.insert(0, TextImporter(sources))
    return importlib.import_module(f"{PACKAGE}.{name}")
