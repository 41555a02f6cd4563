"""Short names for settings, files and code. A result is named by what it depends on, so it cannot be stale."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from kernelid.studies.shipped import PACKAGE

# The sources that each kind of result depends on, besides those of the kinds before it.
_SOURCES = {
    "densities": ("model/*.py", "solver/*.py", "studies/problems.py"),
    "trials": ("assembly/*.py", "regression/*.py", "identify/*.py", "io/*.py", "studies/trials.py"),
    "analyses": ("studies/paper/analyses.py", "studies/paper/theory.py", "studies/bound.py", "studies/*.yaml"),
    "presentation": ("plots/*.py", "studies/**/*.py", "studies/*.html"),
}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@cache
def code_digest(kind: str) -> str:
    """Of the files' contents, so that reinstalling the same code changes nothing."""
    kinds = list(_SOURCES)[: list(_SOURCES).index(kind) + 1]
    files = sorted({file for name in kinds for pattern in _SOURCES[name] for file in PACKAGE.glob(pattern)})
    return digest([file.read_text(encoding="utf-8") for file in files])


def file_digest(path: Path) -> str:
    parts = []
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as stream:
                parts.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digest(parts)


def slug(name: str) -> str:
    """A user's name, reduced to what is safe in a path."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name)[:40]
