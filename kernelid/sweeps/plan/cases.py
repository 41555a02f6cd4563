"""Expand a config into cases: one problem, observed in one way and fitted in one way, with its seeds."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kernelid.errors import InputError, unknown
from kernelid.estimators import PAPERS_METHODS
from kernelid.estimators.settings import CHOICES
from kernelid.model.basis import as_basis
from kernelid.regression import SOLVERS
from kernelid.sweeps.config.loading import at_key
from kernelid.sweeps.config.model import PHYSICS, READINGS, Block, Config, Faults, Model, Problem, Settings
from kernelid.sweeps.draws import drawn_problem
from kernelid.sweeps.plan.digests import digest
from kernelid.sweeps.plan.model import Case, Labels, Source, Trial
from kernelid.sweeps.plan.sources import Sampling, checked_source
from kernelid.sweeps.problems import Simulated

MAX_TRIALS = 10**6
MAX_PROBLEMS = 10**4  # in one block; each is checked, and simulated by a job of its own
_LEAST_POINTS = 6  # along an axis, for the differences that measure the noise
_NO_FAULTS = "no faults"
_OBSERVING = ("cx", "ct", "cells", "grid", "noise", "frames", "counts", "imaging", "faults")
_LEARNING = ("learn_diffusivity", "learn_exponent", "learn_imaging", "learn_packing", "blind", "correct")
_AXES = (*_OBSERVING, "method", "sparsity", "prune", *CHOICES, *_LEARNING)
# Settings that are columns of the tables only if a config uses them, with their defaults.
_OPTIONAL = {
    **READINGS,
    **dict.fromkeys(("diffusivity_basis", "imaging", "frames", "counts")),
    "faults": _NO_FAULTS,
    **dict.fromkeys(_LEARNING[1:], False),
}


@dataclass
class Expansion:
    """What a config's studies come to. A case that two blocks of a study name is one case, with the seeds of both."""

    sources: dict[str, Source] = field(default_factory=dict)
    trials: dict[str, Trial] = field(default_factory=dict)
    cases: dict[tuple[str, str, str], Case] = field(default_factory=dict)
    most_terms: int = 0
    count: int = 0

    def add(self, labels: Labels, trial: Trial, seeds: list[int]) -> None:
        self.count += len(seeds)
        if self.count > MAX_TRIALS:
            raise InputError(f"the sweep passes the limit of {MAX_TRIALS:,} trials. Split it.")
        key = (str(labels["study"]), str(labels["example"]), trial.key)
        if key in self.cases:
            labels = self.cases[key].labels
            seeds = sorted({*self.cases[key].seeds, *seeds})
        self.trials[trial.key] = trial
        self.cases[key] = Case(labels=labels, trial=trial.key, seeds=seeds)


def expand(config: Config, problems: Mapping[str, Problem], base: Path) -> Expansion:
    """The cases of every study. `problems` are all that it may name, and data files are relative to `base`."""
    expansion = Expansion()
    checked: dict[str, tuple[Source, Sampling | None]] = {}
    blocks = [block for study in config.studies.values() for block in study]
    varied = [key for key in PHYSICS if any(getattr(block, key) for block in blocks)]
    for study, parts in config.studies.items():
        for index, block in enumerate(parts):
            if config.paper:  # its trials are judged against the truth, and their warnings are never read
                block = block.model_copy(update={"check": False})
            with at_key(f"studies.{study}" + (f".{index}" if len(parts) > 1 else "")):
                for name, changes in _variants(block, problems):
                    if (variant := digest(name, changes)) not in checked:
                        with at_key(f"problems.{name}"):
                            checked[variant] = checked_source(name, problems[name], changes, base)
                    source, sampling = checked[variant]
                    expansion.sources[source.key] = source
                    physics = {key: source.problem.label(key) for key in varied}
                    _add_cases(expansion, {"study": study, "example": name, **physics}, source, sampling, block)
    for key, default in _OPTIONAL.items():
        if all(case.labels[key] in (default, "") for case in expansion.cases.values()):
            for case in expansion.cases.values():
                del case.labels[key]
    return expansion


def _variants(block: Block, problems: Mapping[str, Problem]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each of the block's problems with each combination of its changes to the physics."""
    changes = {key: values for key in PHYSICS if (values := getattr(block, key))}
    _check_count(len(block.problem) * math.prod(map(len, changes.values())), MAX_PROBLEMS, "problems")
    for name, *values in itertools.product(block.problem, *changes.values()):
        if name not in problems:
            raise unknown("problem", name, problems)
        if problems[name].steady and set(changes) - {"duration"}:
            raise InputError(f"{name} is an exact steady state, which other physics would break. Define a new problem.")
        yield name, dict(zip(changes, values, strict=True))


def _check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"its axes combine to {count:,} {what}, and the limit is {limit:,}. Shorten an axis.")


def _add_cases(expansion: Expansion, shared: Labels, source: Source, sampling: Sampling | None, block: Block) -> None:
    problem = source.problem
    given = {key: getattr(block, key) for key in block.model_fields_set & set(Settings.model_fields)}
    settings = problem.defaults.model_copy(update=given)
    axes = {key: getattr(settings, key) or [None] for key in _AXES}
    _check_count(math.prod(map(len, axes.values())) * len(settings.basis), MAX_TRIALS, "cases")
    seeds = list(range(settings.seeds)) if isinstance(settings.seeds, int) else sorted(set(settings.seeds))
    for basis_name, basis in settings.basis.items():
        with at_key("basis"):
            size = len(as_basis(basis, 1.0))
        expansion.most_terms = max(expansion.most_terms, size * len(source.pairs))
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            chosen["ct"] = chosen["ct"] or problem.record
            chosen["method"] = chosen["method"].replace("paper", "partinv")
            chosen["learn_diffusivity"] |= problem.data is not None and problem.diffusivity is None
            if chosen["method"] in PAPERS_METHODS:
                _check_for_paper(chosen, source)
            _check_for_trajectory(chosen, problem)
            _check_faults(chosen, source)
            trial = Trial(
                source=source.key,
                basis=basis,
                check=settings.check and chosen["method"] not in PAPERS_METHODS,
                diffusivity_basis=settings.diffusivity_basis if chosen["learn_diffusivity"] else None,
                **{key: chosen[key] for key in (*_OBSERVING, "method", *_LEARNING)},
                **_method_settings(chosen, settings, size),
            )
            labels = shared | _labels(trial, problem, sampling) | {"basis": basis_name or " ".join(basis)}
            expansion.add(labels, trial, seeds if trial.is_random or problem.random else seeds[:1])


def _labels(trial: Trial, problem: Problem, sampling: Sampling | None) -> Labels:
    dx, dt = _steps(trial, problem, sampling)
    return {
        "method": trial.method,
        "dx": dx,
        "dt": dt,
        "noise": trial.noise,
        "cx": trial.cx,
        "ct": trial.ct,
        "sparsity": trial.sparsity,
        "prune": trial.pruning is not None,
        **{key: (trial.rules or {}).get(key, "") for key in CHOICES},
        "grid": trial.grid if problem.steady else "",
        "frames": trial.frames,
        "counts": trial.counts,
        "imaging": _set_keys(trial.imaging),
        "faults": _set_keys(trial.faults) or _NO_FAULTS,
        **{key: getattr(trial, key) for key in _LEARNING},
        "diffusivity_basis": " ".join(trial.diffusivity_basis or []),
    }


def _set_keys(settings: Model) -> str:
    """List those that differ from their defaults, as in ``blur=0.1 background=?``."""
    changed = settings.model_dump(exclude_defaults=True)
    return " ".join(f"{name}={'?' if value is None else f'{value:g}'}" for name, value in changed.items())


def _check_faults(chosen: dict[str, Any], source: Source) -> None:
    faults = chosen["faults"]
    if source.problem.data and (faults != Faults() or chosen["blind"]):
        raise InputError("faults and blind apply to a simulation only. Remove them.")
    if faults.walkers and (source.species or source.problem.exponent != 1 or any(dict(chosen["imaging"]).values())):
        raise InputError("faults: walkers need one species, the exponent 1 and no imaging. Remove one or the other.")
    if faults.varies_physics and (source.species or source.problem.steady or any(dict(chosen["imaging"]).values())):
        raise InputError(
            "faults: a spread, fading, growth and packing need one species that moves, and no imaging. Remove either."
        )
    if (faults.growth or faults.packing) and faults.walkers:
        raise InputError("faults: walkers neither grow nor pack. Remove one or the other.")
    if 0 < faults.packing < 1:
        raise InputError("faults: packing is a multiple of the highest first density. Give 1 or more.")
    if (faults.joins or faults.swaps or faults.repeats or faults.lateness) and not faults.tracked:
        raise InputError("faults: joins, swaps, repeats and lateness are those of tracks. Add tracked: true.")
    if (faults.strength_spread or faults.diffusivity_spread) and faults.wells == 1:
        raise InputError("faults: a spread is that between wells. Add them, as in wells: 3.")
    of_images = (
        faults.flicker,
        faults.peak_noise,
        faults.outliers,
        faults.saturation,
        faults.dead_pixels,
        chosen["noise"],
        chosen["counts"],
    )
    if faults.tracked and (not faults.walkers or any(of_images)):
        raise InputError("faults: tracked needs walkers, as in walkers: 200, and no noise but position_noise.")
    if faults.position_noise and not faults.walkers:
        raise InputError("faults: position_noise is that of walkers. Add them, as in walkers: 1000.")
    if faults.smoothing and not faults.peak_noise:
        raise InputError("faults: smoothing is that of the peak_noise. Add some, as in peak_noise: 0.01.")


def _check_for_paper(chosen: dict[str, Any], source: Source) -> None:
    problem = drawn_problem(source.problem, seed=0)
    if chosen["learn_diffusivity"] or problem.particles or problem.growth:
        raise InputError(
            f"method: {chosen['method']} needs densities, a given diffusivity and no growth. Use weak here."
        )
    kinds = problem.boundary.values() if isinstance(problem.boundary, dict) else [problem.boundary]
    if (
        source.species
        or problem.mask
        or problem.window
        or set(kinds) - {"walls"}
        or isinstance(problem.diffusivity, str)
    ):
        raise InputError(f"method: {chosen['method']} needs one species, a constant D and walls. Use weak here.")


def _check_for_trajectory(chosen: dict[str, Any], problem: Problem) -> None:
    """The other methods fit what the imaging has made as if it were the density."""
    if chosen["method"] not in ("trajectory", "auto"):
        for name in (name for name in ("the exponent", "packing") if chosen[f"learn_{name.split()[-1]}"]):
            raise InputError(f"method: {chosen['method']} cannot learn {name}. Use trajectory here.")
        chosen["learn_imaging"] = False
    if problem.data is None and None in dict(chosen["imaging"]).values():
        raise InputError(
            "imaging: a simulation needs numbers. Give them, and set learn_imaging to hide them from the fit."
        )


def _method_settings(chosen: dict[str, Any], settings: Settings, size: int) -> dict[str, Any]:
    """The settings that the chosen method uses, so that the others do not multiply its trials."""
    method = chosen["method"]
    if method not in PAPERS_METHODS:
        return {}
    sparsity = None if SOLVERS[method].sparsity == "ignored" else chosen["sparsity"]
    if (sparsity or 0) > size or (SOLVERS[method].sparsity == "required" and not sparsity):
        raise InputError(f"sparsity: {method} needs one from 1 to the basis's size, {size}. Set it so.")
    unused = {other.chosen_by[0] for other in SOLVERS.values()} - {SOLVERS[method].chosen_by[0]}
    unused |= set() if chosen["prune"] else {"shortlist"}
    return {
        "sparsity": sparsity,
        "pruning": settings.pruning if chosen["prune"] else None,
        "rules": {key: chosen[key] for key in CHOICES if key not in unused},
    }


def _steps(trial: Trial, problem: Problem, sampling: Sampling | None) -> tuple[float | None, float | None]:
    """Δx and Δt, if the trial's mesh fits the data. They are rounded, so that equal meshes get equal labels."""
    if sampling is None:
        if (trial.cx, trial.ct) != (1, 1) or trial.cells or trial.frames or trial.is_random:
            raise InputError("cx, ct, cells, frames, counts and noise do not apply to particles. Remove them.")
        return None, None
    shape, dx = sampling.shape, sampling.dx
    if trial.cells or trial.grid == "centres":
        if not problem.steady:
            raise InputError("cells and grid apply to a steady problem only. Use cx.")
        grid = Simulated.of(problem, trial.cells, trial.grid).grid
        shape, dx = grid.shape, grid.spacing[0]
    most_cx = (min(shape) - 1) // (_LEAST_POINTS - 1)
    if trial.cx > most_cx:
        raise InputError(
            f"cx: {trial.cx} leaves fewer than {_LEAST_POINTS} points along an axis. Allowed: 1 to {most_cx}."
        )
    for points in (points for points in sampling.periods if points % trial.cx):
        raise InputError(
            f"cx: {trial.cx} does not divide the {points} points of a periodic axis. Choose one that does."
        )
    most_ct = (sampling.frames - 1) * problem.record
    if trial.ct % problem.record or trial.ct > most_ct:
        raise InputError(
            f"ct: {trial.ct} does not fit the stored frames. Allowed: multiples of {problem.record} up to {most_ct}."
        )
    stride = trial.ct // problem.record
    steps = (sampling.frames - 1) // stride
    if (trial.frames or 0) > steps + 1:
        raise InputError(f"frames: {trial.frames} is more than there are. Allowed: 2 to {steps + 1}.")
    dt = stride * sampling.dt * (steps / (trial.frames - 1) if trial.frames else 1)
    return float(f"{trial.cx * dx:.10g}"), float(f"{dt:.10g}")
