"""An exception as the failure of a run. Only the script's own lines are shown."""

import re
import traceback

from .calls import SdkError
from .forms import FILENAME
from .values import TooDeep

MAX_FRAMES = 6
ONLY_STANDARD = "Scripts have Python's standard library, with no packages, files or network; reach data through sdk."
TYPESCRIPT = re.compile(r"^\s*(const|let) \S+ ?=|=> |\(\{\s*\w+:", re.MULTILINE)


def advice_for(error: BaseException) -> str | None:
    if "coroutine" in str(error):
        return "An sdk call needs await."
    if isinstance(error, AttributeError) and isinstance(error.obj, dict):
        return f'Results are dicts: write ["{error.name}"].'
    if type(error).__name__ == "ZoneInfoNotFoundError" or getattr(error, "name", None) == "tzdata":
        return "There is no time zone database; use datetime.timezone with an offset."
    return None


def syntax_failure(error: SyntaxError, code: str) -> dict[str, object]:
    lines = code.split("\n")
    quoted = lines[error.lineno - 1].strip()[:120] if error.lineno and error.lineno <= len(lines) else ""
    place = f"this line: {quoted}" if quoted else "the script's ending"
    advice = "This looks like TypeScript, but was run as Python." if TYPESCRIPT.search(code) else f"Fix {place}"
    return {"code": "SYNTAX_ERROR", "message": error.msg, "line": error.lineno or 1, "hint": f"Nothing was run. {advice}"}


def failure_of(error: BaseException, code: str) -> dict[str, object]:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    frames = [(frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    own = [(line, place.co_name) for place, line in frames if place.co_filename == FILENAME and line]
    lines = code.split("\n")
    trace = [f"  line {line}, in {name}: {lines[line - 1].strip()[:120]}" for line, name in own[-MAX_FRAMES:] if line <= len(lines)]

    kind, message, hint = "RUNTIME_ERROR", f"{type(error).__name__}: {error}".removesuffix(": "), advice_for(error)
    if isinstance(error, SdkError):
        kind, message, hint, trace = error.code, error.message, error.hint, []
    elif isinstance(error, ModuleNotFoundError) and not hint:
        kind, message, hint = "SECURITY_ERROR", f'The module "{error.name}" is not available', ONLY_STANDARD
    elif isinstance(error, MemoryError):
        kind, message = "MEMORY_LIMIT", "The script ran out of memory (executor.memoryMB)"
        hint = "Fetch less at a time and keep only what you need."
    elif isinstance(error, TooDeep):
        kind, message, hint = "LIMIT_EXCEEDED", f"Cannot pass a value: {error}", "Flatten it."
    parts = [*(["Traceback:", *trace] if len(trace) > 1 else []), *([hint] if hint else [])]
    failure = {"code": kind, "message": str(message)[:4000], "line": own[-1][0] if own else None, "hint": "\n".join(parts)}
    return {key: value for key, value in failure.items() if value}
