"""Compile with numba, and keep the result on disk where that can be done."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):
    """The cache only saves time, so one that is full or damaged means compiling, and never an error."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling spoiled bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # it unpickles its index before it writes
            super().save_overload(signature, result)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Decorate as numba's `njit` does. An installation with no writable folder compiles anew in each process."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        with suppress(RuntimeError):  # numba found no folder for its cache
            dispatcher._cache = _ForgivingCache(function)
        return dispatcher

    return decorate
