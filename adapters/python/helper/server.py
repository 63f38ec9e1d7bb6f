"""Answers requests. Each is a line of JSON, and so is each reply."""

from __future__ import annotations

import asyncio
import functools
import json
import os
import pathlib
import traceback
from typing import Any, Optional

from .functions import IN_PYODIDE, Function, call_outside_loop
from .hints import UNRESOLVED
from .loading import load_functions

MAX_CAUSES = 8


def explain(error: BaseException, folder: str) -> str:
    """The type, the message, and the last line of the user's own code that it passed through."""
    message = str(error)
    if IN_PYODIDE and isinstance(error, ModuleNotFoundError):
        message = f'Pyodide has no package "{error.name}"; install it for a Python and set options.runtime to "cpython"'
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if f.filename.startswith(folder) and "site-packages" not in f.filename]
    place = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {message}{place}"


def explain_causes(error: BaseException, folder: str) -> str:
    """Explains the exceptions that led to this one, for the log."""
    causes: list[str] = []
    cause = error.__cause__ or error.__context__
    while cause is not None and len(causes) < MAX_CAUSES:
        causes.append(explain(cause, folder))
        cause = cause.__cause__ or cause.__context__
    return "; caused by: ".join(causes)


class Server:
    def __init__(self) -> None:
        self.functions: dict[str, Function] = {}
        self.folder = ""
        self.warnings: list[str] = []
        self.task: Optional[asyncio.Task[Any]] = None

    async def answer(self, line: str) -> str:
        self.task = asyncio.current_task()
        try:
            return json.dumps({"value": await self.perform(json.loads(line))})
        except BaseException as error:  # sys.exit() and interruptions too: the process is kept.
            message, causes = explain(error, self.folder), explain_causes(error, self.folder)
            return json.dumps({"error": {"code": "UPSTREAM_ERROR", "message": message, "causes": causes}})

    def cancel(self) -> None:
        if self.task:
            self.task.cancel()

    async def perform(self, request: dict[str, Any]) -> Any:
        if request["op"] == "call":
            return await self.functions[request["name"]].call(request["args"])
        if request["op"] == "describe":
            functions = [function.describe() for function in self.functions.values()]
            unresolved = [f"Cannot resolve the hint {hint}, so such arguments arrive as plain JSON" for hint in sorted(UNRESOLVED)]
            return {"functions": functions, "warnings": [*self.warnings, *unresolved]}
        path = pathlib.Path(request["path"])
        self.folder = str(path if path.is_dir() else path.parent)
        load = functools.partial(load_functions, path, self.warnings)
        found = load() if IN_PYODIDE else call_outside_loop(load)
        self.functions = {name: Function(name, target) for name, target in found.items()}
        return None
