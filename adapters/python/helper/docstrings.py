"""Reads Google, NumPy and Sphinx docstrings."""

from __future__ import annotations

import inspect
import re
from typing import Callable

SECTION = re.compile(
    r"^(?:(?:Args|Arguments|Keyword Args|Parameters|Returns?|Yields?|Raises|Examples?|Notes?):[ \t]*$"
    r"|\w[\w ]*\n-{3,}|:\w+.*?:)",
    re.M,
)
PARAMETER_STYLES = (
    r"^:param[ \t]+(?:[^:\n]+[ \t])?{name}:(?P<text>.*(?:\n[ \t]+\S.*)*)",  # Sphinx
    r"^{name}[ \t]*(?::.*)?$(?P<text>(?:\n[ \t]+\S.*)+)",  # NumPy
    r"^(?P<indent>[ \t]+){name}[ \t]*(?:\(.*?\))?:(?P<text>.*(?:\n(?P=indent)[ \t]+\S.*)*)",  # Google
)


def read_docstring(function: Callable[..., object], names: list[str]) -> tuple[str, dict[str, str]]:
    """The description, and the notes on parameters."""
    text = inspect.getdoc(function) or ""
    description = SECTION.split(text, maxsplit=1)[0]
    notes = {}
    for name in names:
        found = (re.search(style.replace("{name}", name), text[len(description) :], re.M) for style in PARAMETER_STYLES)
        notes[name] = next((" ".join(match["text"].split()) for match in found if match), "")
    return description.strip(), notes
