"""Write beside the target, then rename, so that nothing half-written ever bears the target's name."""

import errno
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kernelid.errors import InputError

PARTIAL = ".partial-"


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield an unused path for a file or folder, which takes the place of `target` if all goes well."""
    draft, old = (target.with_name(f"{PARTIAL}{uuid.uuid4().hex[:12]}{target.suffix}") for _ in range(2))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if target.is_dir() and draft.is_dir():
            target.rename(old)
        try:
            draft.replace(target)
        except OSError:
            if old.exists():
                old.rename(target)
            raise
    except OSError as error:
        raise write_error(target, error) from error
    finally:
        remove(draft)
        remove(old)


def write_error(target: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return InputError(f"Cannot write {target}: the disk is full. Free some space and run the same command again.")
    return InputError(f"Cannot write {target}: {error.strerror or error}. Choose a place that you can write to.")


def write_text(target: Path, text: str) -> None:
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    elif path.is_file():
        path.unlink()
