"""Read a sweep's YAML file, and turn each mistake into one message that names its key."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from kernelid.errors import InputError, unknown
from kernelid.sweeps.config.document import read_document
from kernelid.sweeps.config.model import Block, Config, Faults, Microscope, Model, Problem, Prune, Settings

_HINTS = {
    "domain": "Give a pair for each axis, as in [[-4, 5]].",
    "basis": "A list is one basis; to compare several, name them, as in {small: [r], large: poly:5}.",
    "random": "Give each constant a range, as in {a: [1, 2]}.",
    "data": "Give each file a problem of its own.",
}
# The models of the keys that hold keys of their own.
_OWNERS: dict[str, type[Model]] = {
    "studies": Block,
    "problems": Problem,
    "defaults": Settings,
    "pruning": Prune,
    "imaging": Microscope,
    "faults": Faults,
}


@contextmanager
def at_key(key: object) -> Iterator[None]:
    """Put a key or a file's name before any complaint."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def load_config(path: Path) -> Config:
    return validated(read_document(path))


def validated(document: Any) -> Config:
    if not isinstance(document, dict):
        raise InputError("it holds no settings. A config needs at least the key `studies`.")
    try:
        return Config.model_validate(document)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    where = [str(part) for part in error["loc"] if "[" not in str(part) and part not in ("", "constrained-int")]
    if error["type"] == "extra_forbidden":
        enclosing = [key for key in (where[0], *where[2:-1]) if key in _OWNERS]  # the second is the user's name
        owner = Config if len(where) == 1 else _OWNERS[enclosing[-1]]
        cause = str(unknown("key", where[-1], owner.model_fields))
        if owner is Problem and where[-1] in Settings.model_fields:
            cause = "this is a setting. Move it into a study, or under the problem's `defaults`."
    elif error["type"] == "missing":
        cause = "this key is required. Add it."
    elif error["type"] == "value_error":
        cause = error["msg"].removeprefix("Value error, ")
    else:
        given = "this" if isinstance(error["input"], list | dict) else repr(error["input"])[:60]
        cause = f"{given} is not allowed. {error['msg']}."
        cause += next((f" {hint}" for key, hint in _HINTS.items() if key in where[2:]), "")
    raise InputError(f"{_as_written(document, where)}: {cause}")


def _as_written(document: Any, where: list[str]) -> str:
    """The path to a key, without the positions of lists that the user wrote as single values."""
    path = []
    for part in where:
        if isinstance(document, list) and part.isdecimal():
            document = document[int(part)] if int(part) < len(document) else None
        elif part.isdecimal() and not (isinstance(document, dict) and part in document):
            continue
        else:
            document = document.get(part) if isinstance(document, dict) else None
        path.append(part)
    return ".".join(path)
