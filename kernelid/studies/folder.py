"""Take charge of a results folder: lock it, clear what a crash left, and put the plan in place."""

import atexit
import fcntl
import os
import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from kernelid.errors import InputError
from kernelid.io.atomic import PARTIAL, remove, write_error, write_text
from kernelid.io.store import DamagedStoreError, check_store
from kernelid.studies.database import DATABASE, relocate
from kernelid.studies.plan import ATTACHED, CLAIMS, DATASET, FIGURES, LOGGED, PLAN, REPORT, TABLES, Plan

_QUERIES = (
    "--dry",
    "--dag",
    "--rulegraph",
    "--filegraph",
    "--d3dag",
    "--lint",
    "--report",
    "--summary",
    "--list",
    "--help",
)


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
    for pattern in ("", "densities/", "trials/*/", "analyses/", "logs/", "report/", "report/figures/"):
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


def only_asks(arguments: Sequence[str]) -> bool:
    """Whether these arguments make Snakemake describe the workflow instead of running it."""
    return any(word.startswith(_QUERIES) or re.fullmatch(r"-[pqF]*n[pqF]*", word) for word in arguments)


def workplace(folder: Path, plan: Plan, arguments: Sequence[str]) -> Path:
    """The folder, prepared. A mere question about another plan gets a stand-in, so that it replaces no results."""
    if only_asks(arguments) and (folder / PLAN).is_file() and (folder / PLAN).read_bytes() != plan.text().encode():
        stand_in = Path(tempfile.mkdtemp())
        atexit.register(remove, stand_in)
        for name in {path.parts[0] for path in plan.stores()}:
            (stand_in / name).symlink_to(folder.resolve() / name)
        write_text(stand_in / PLAN, plan.text())
        return stand_in
    prepare(folder, plan)
    return folder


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
    return workplace(folder, plan, sys.argv[1:])
