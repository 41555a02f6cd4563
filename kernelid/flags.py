"""Messages give arguments as Python does, between backticks. At the command line they become flags."""

import ast
import re
import shlex
from typing import Any

_ARGUMENT = re.compile(r"`([a-z_]+)=([^`]*)`")
_LEARNED_IN = {"diffusivity": "diffusivity-basis", "confinement": "confinement-basis"}  # when they are given a list


def in_flags(message: str) -> str:
    """Rewrite `growth=True` as --growth, `exponent=None` as --exponent learn, and a bare `mask=` as --mask."""
    return _ARGUMENT.sub(_translated, message)


def _translated(found: re.Match[str]) -> str:
    name, text = found.groups()
    try:
        return _flags(name, ast.literal_eval(text) if text else True)
    except (ValueError, SyntaxError):  # a user's own name broke the quotes
        return found[0]


def _flags(name: str, value: Any) -> str:
    if isinstance(value, list):
        return " ".join(_flags(_LEARNED_IN.get(name, name), item) for item in value)
    if isinstance(value, dict) and name == "imaging":
        return " ".join(_flags(*item) for item in value.items())
    if isinstance(value, dict):
        value = ",".join(f"{key}={item}" for key, item in value.items())
    flag = f"--{name.replace('_', '-')}"
    return flag if value is True else f"{flag} {'learn' if value is None else shlex.quote(str(value))}"
