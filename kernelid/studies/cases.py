"""Expand a config into cases: one problem, observed in one way and fitted in one way, with its seeds."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kernelid.errors import InputError, unknown
from kernelid.io.read import read
from kernelid.model.basis import as_basis
from kernelid.regression import SOLVERS
from kernelid.studies.config import PHYSICS, Block, Config, Problem, Settings
from kernelid.studies.digests import code_digest, digest, file_digest, slug
from kernelid.studies.loading import at_key, examples
from kernelid.studies.problems import Simulated, check_data_problem

MAX_TRIALS = 10**6
_LEAST_POINTS = 6
_AXES = (
    "cx",
    "ct",
    "cells",
    "noise",
    "method",
    "sparsity",
    "prune",
    "loss",
    "time_rule",
    "space_rule",
    "learn_diffusivity",
)


@dataclass(frozen=True)
class Trial:
    """All that a trial's numbers depend on, besides its seed and the code."""

    problem: str
    cx: int
    ct: int
    cells: int | None
    noise: float
    method: str
    basis: list[str]
    learn_diffusivity: bool
    sparsity: int | None = None
    pruning: dict[str, Any] | None = None
    rules: dict[str, str] | None = None

    @cached_property
    def key(self) -> str:
        return digest(asdict(self), code_digest("trials"))


@dataclass
class Case:
    """`labels` are the case's columns in the summary."""

    labels: dict[str, Any]
    trial: Trial
    seeds: list[int]


@dataclass(frozen=True)
class Subject:
    """A problem with a block's changes to its physics. `shape` and the steps are those of its stored density."""

    key: str
    problem: Problem
    shape: tuple[int, ...]
    dx: float
    dt: float


def expand(config: Config, base: Path) -> tuple[dict[str, Problem], list[Case]]:
    """The problems by their keys, and the cases of every study. Data files are relative to `base`."""
    known = examples() | config.problems
    subjects: dict[str, Subject] = {}
    cases: dict[str, Case] = {}
    total, varied = 0, _varied(config)
    for study, blocks in config.studies.items():
        for index, block in enumerate(blocks):
            with at_key(f"studies.{study}" + (f".{index}" if len(blocks) > 1 else "")):
                for name, changes in _variants(block, known):
                    if (variant := digest(name, changes)) not in subjects:
                        with at_key(f"problems.{name}"):
                            subjects[variant] = _subject(name, known[name].model_copy(update=changes), base)
                    subject = subjects[variant]
                    given = {key: getattr(block, key) for key in block.model_fields_set & set(Settings.model_fields)}
                    for case in _cases(subject, subject.problem.defaults.model_copy(update=given)):
                        physics = {key: getattr(subject.problem, key) for key in varied}
                        case.labels = {"study": study, "example": name, **case.labels, **physics}
                        same = cases.setdefault(digest(study, name, case.trial.key), case)
                        same.seeds = sorted({*same.seeds, *case.seeds}) if same is not case else case.seeds
                        if (total := total + len(case.seeds)) > MAX_TRIALS:
                            raise InputError(f"the sweep passes the limit of {MAX_TRIALS:,} trials. Split it.")
    return {subject.key: subject.problem for subject in subjects.values()}, list(cases.values())


def _varied(config: Config) -> list[str]:
    return [key for key in PHYSICS if any(getattr(b, key) for blocks in config.studies.values() for b in blocks)]


def _variants(block: Block, known: dict[str, Problem]) -> Iterator[tuple[str, dict[str, Any]]]:
    changes = {key: values for key in PHYSICS if (values := getattr(block, key))}
    _check_count(len(block.problem) * math.prod(map(len, changes.values())), 10**4, "problems")
    for name, *values in itertools.product(block.problem, *changes.values()):
        if name not in known:
            raise unknown("problem", name, known)
        if known[name].steady and set(changes) - {"duration"}:
            raise InputError(f"{name} is an exact steady state, which other physics would break. Define a new problem.")
        yield name, dict(zip(changes, values, strict=True))


def _check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"its axes combine to {count:,} {what}, and the limit is {limit:,}. Shorten an axis.")


def problem_key(name: str, problem: Problem, content: str = "") -> str:
    return f"{slug(name)}-{digest(problem.model_dump(exclude={'defaults', 'data'}), content, code_digest('densities'))}"


def _subject(name: str, problem: Problem, base: Path) -> Subject:
    if problem.data is None:
        simulated = Simulated.of(problem)
        simulated.start()
        shape = (len(simulated.times), *simulated.grid.shape)
        return Subject(problem_key(name, problem), problem, shape, simulated.grid.spacing[0], simulated.times[1])
    check_data_problem(problem)
    path = (base / Path(problem.data).expanduser()).resolve()
    problem = problem.model_copy(update={"data": str(path)})
    data = read_problem(problem)
    key = problem_key(name, problem, file_digest(path))
    if isinstance(data[0], pd.DataFrame):
        return Subject(key, problem, (), math.nan, math.nan)
    shape = tuple(np.min([part.shape for part in data], axis=0).tolist())
    return Subject(key, problem, shape, *(float(np.diff(data[0][axis]).mean()) for axis in "xt"))


def read_problem(problem: Problem) -> list[Any]:
    found = read(
        str(problem.data),
        particles=problem.particles,
        columns=problem.columns,
        order=problem.order,
        sheet=problem.sheet,
    )
    return found if isinstance(found, list) else [found]


def _cases(subject: Subject, settings: Settings) -> Iterator[Case]:
    problem = subject.problem
    axes = {key: getattr(settings, key) or [None] for key in _AXES}
    _check_count(math.prod(map(len, axes.values())) * len(settings.basis), MAX_TRIALS, "cases")
    seeds = list(range(settings.seeds)) if isinstance(settings.seeds, int) else sorted(set(settings.seeds))
    for label, basis in settings.basis.items():
        with at_key("basis"):
            size = len(as_basis(basis, 1.0))
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            chosen["ct"] = chosen["ct"] or problem.record
            chosen["method"] = chosen["method"].replace("paper", "partinv")
            fitting = _fitting(chosen, problem, settings, size)
            dx, dt = _mesh(subject, chosen)
            learn = chosen["learn_diffusivity"] or (problem.data is not None and problem.diffusivity is None)
            observing = {key: chosen[key] for key in ("cx", "ct", "cells", "noise", "method")}
            trial = Trial(problem=subject.key, basis=basis, learn_diffusivity=learn, **observing, **fitting)
            labels = {
                "method": trial.method,
                "dx": float(f"{dx:.10g}"),
                "dt": float(f"{dt:.10g}"),
                "noise": trial.noise,
                "cx": trial.cx,
                "ct": trial.ct,
                "basis": label or " ".join(basis),
                "sparsity": trial.sparsity,
                "prune": trial.pruning is not None,
                **(trial.rules or dict.fromkeys(("loss", "time_rule", "space_rule"), "")),
                "learn_diffusivity": learn,
            }
            yield Case(labels, trial, seeds if trial.noise else seeds[:1])


def _fitting(chosen: dict[str, Any], problem: Problem, settings: Settings, size: int) -> dict[str, Any]:
    """The settings that the chosen method uses, so that the others do not multiply its trials."""
    method, sparsity = chosen["method"], chosen["sparsity"]
    if method == "weak":
        return {}
    if (
        chosen["learn_diffusivity"]
        or problem.particles
        or problem.growth
        or (problem.data and problem.diffusivity is None)
    ):
        raise InputError(f"method: {method} needs densities, a given diffusivity and no growth. Use weak here.")
    if SOLVERS[method].sparsity == "ignored":
        sparsity = None
    if (sparsity or 0) > size or (SOLVERS[method].sparsity == "required" and not sparsity):
        raise InputError(f"sparsity: {method} needs one from 1 to the basis's size, {size}. Set it so.")
    return {
        "sparsity": sparsity,
        "pruning": settings.pruning.model_dump() if chosen["prune"] else None,
        "rules": {key: chosen[key] for key in ("loss", "time_rule", "space_rule")},
    }


def _mesh(subject: Subject, chosen: dict[str, Any]) -> tuple[float, float]:
    """Δx and Δt, if the mesh fits."""
    problem, cx, ct = subject.problem, chosen["cx"], chosen["ct"]
    if problem.particles:
        if (cx, ct, chosen["noise"], chosen["cells"]) != (1, 1, 0, None):
            raise InputError("cx, ct, cells and noise do not apply to particles. Remove them.")
        return math.nan, math.nan
    frames, *shape = subject.shape
    dx = subject.dx
    if chosen["cells"]:
        if not problem.steady:
            raise InputError("cells: it applies to a steady problem only. Use cx.")
        grid = Simulated.of(problem, chosen["cells"]).grid
        shape, dx = list(grid.shape), grid.spacing[0]
    if cx > (most := (min(shape) - 1) // (_LEAST_POINTS - 1)):
        raise InputError(f"cx: {cx} leaves fewer than {_LEAST_POINTS} points along an axis. Allowed: 1 to {most}.")
    if ct % problem.record or ct > (frames - 1) * problem.record:
        most = (frames - 1) * problem.record
        raise InputError(
            f"ct: {ct} does not fit the stored frames. Allowed: multiples of {problem.record} up to {most}."
        )
    return cx * dx, ct // problem.record * subject.dt
