"""Take charge of a results folder: lock it, clear what a crash left, and put the plan in place."""

import fcntl
import os
import sys
from pathlib import Path

from kernelid.errors import InputError
from kernelid.io.atomic import PARTIAL, remove, write_error, write_text
from kernelid.io.store import DamagedStoreError, check_store
from kernelid.studies.database import DATABASE, relocate
from kernelid.studies.plan import ATTACHED, CLAIMS, DATASET, FIGURES, LOGGED, PLAN, REPORT, TABLES, Plan


def lock(folder: Path) -> int:
    """A descriptor that holds the folder until every process that has it ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise write_error(folder, error) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"{folder} is in use by another run. Wait for it to end, or choose another --results folder."
        ) from None
    return descriptor


def prepare(folder: Path, plan: Plan) -> None:
    """After this, an output that exists is whole and current, so Snakemake need only make the missing ones."""
    before = (folder / PLAN).read_bytes() if (folder / PLAN).is_file() else b""
    derived = [folder / path for path in [*TABLES, DATASET, CLAIMS, REPORT, FIGURES, LOGGED, ATTACHED]]
    if not before.startswith(b'{"config"') and (taken := [path for path in [folder / PLAN, *derived] if path.exists()]):
        raise InputError(f"{taken[0]} exists, and no sweep made it. Move it, or choose another --results folder.")
    for store in (folder / path for path in [DATASET, *plan.stores()]):
        try:
            if store.exists():
                check_store(store)
        except DamagedStoreError:
            print(f"{store} is not whole, so it will be made again.", file=sys.stderr)
            remove(store)
    for pattern in ("", "*/", "*/*/"):
        for leftover in folder.glob(f"{pattern}{PARTIAL}*"):
            remove(leftover)
    if before != plan.text().encode():
        for path in derived:
            remove(path)
        write_text(folder / PLAN, plan.text())
    if (folder / DATABASE).exists():
        relocate(folder)
    elif not plan.config["tracking_uri"]:
        remove(folder / LOGGED)
        remove(folder / ATTACHED)


def take_over(config: dict[str, object]) -> Path:
    """Plan for a bare ``snakemake`` call, from ``--config sweep=FILE results=DIR`` or ``--configfile FILE``."""
    from kernelid.studies.loading import at_key, load_config, validated
    from kernelid.studies.planning import make_plan
    from kernelid.studies.shipped import CONFIG

    settings = dict(config)
    folder = Path(str(settings.pop("results", "results"))).resolve()
    source = Path(str(settings.pop("sweep", CONFIG / "paper.yaml")))
    with at_key("config" if settings else source):
        plan = make_plan(validated(settings), Path()) if settings else make_plan(load_config(source), source.parent)
    lock(folder)
    prepare(folder, plan)
    return folder
