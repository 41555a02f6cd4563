"""Tell a file that a library cannot decode from a mistake of ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from kernelid.errors import InputError


@contextmanager
def parsing() -> Iterator[None]:
    """Wrap a call into a library that parses a file's bytes, with no more of our code than asks it for them.

    Such libraries raise nearly any exception on bytes that they did not expect, so only the place tells the cause.
    Nothing tells a broken file from a sound one that the library does not cover, so the message allows both.
    """
    try:
        yield
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"it cannot be decoded ({error}). It may be cut off, or use a feature that kernelid does not read. Copy it "
            "again, or export it in another format."
        ) from error
