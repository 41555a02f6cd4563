"""The files that a user asks Snakemake for. The rules name them from inside the results folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from kernelid.errors import InputError
from kernelid.sweeps.plan import paths
from kernelid.sweeps.plan.model import Plan

_STORE_FOLDERS = [Path(pattern).parts[0] for pattern in (paths.DENSITY, paths.BATCH, paths.ANALYSIS)]
_FORCE = re.compile(r"--force|--forcerun|-[np]*[fR].*")


def aliases(arguments: Sequence[str], folder: Path, plan: Plan) -> dict[str, Path]:
    """Find Snakemake's arguments that name an output from outside the folder, as ``results/summary.csv`` does.

    Snakemake tells a Snakefile nothing of its targets, so they are looked for among its arguments.

    Raises:
        InputError: An argument looks like a store, but no job of the plan makes it.
    """
    outputs = set(plan.outputs())
    found = {}
    for argument in (argument for argument in arguments if Path(argument).suffix):
        whole = Path(argument).resolve()
        inside = whole.relative_to(folder) if folder in whole.parents else Path(argument)
        if inside not in outputs and inside.suffix == ".zarr" and inside.parts[0] in _STORE_FOLDERS:
            raise InputError(_how_to_ask(inside))
        if inside in outputs and inside != Path(argument):
            found[argument] = inside
    return found


def forces(arguments: Sequence[str]) -> bool:
    """Tell whether Snakemake was asked to make its targets again. By itself it would only visit their aliases."""
    return any(map(_FORCE.fullmatch, arguments))


def _how_to_ask(store: Path) -> str:
    example = re.search(r"example[1-5]", str(store))
    noise = re.search(r"_noise([\d.]+)_", store.name)
    study = f"problem: {example[0] if example else 'example1'}, method: partinv, noise: {noise[1] if noise else 1}"
    return (
        f"No job of this sweep makes {store}. A store's name ends in a digest of its settings, so new settings cannot "
        "be asked for by a name. Add them to a study in the sweep's YAML file, or run a study of their own, as in\n"
        f"    snakemake --cores 2 --config results=results/new 'studies={{new: {{{study}}}}}'"
    )
