"""Pack a config's cases into jobs."""

import math
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kernelid.errors import InputError
from kernelid.studies.cases import Case, expand, problem_key
from kernelid.studies.config import Config, Problem
from kernelid.studies.digests import code_digest, digest
from kernelid.studies.loading import examples
from kernelid.studies.plan import Plan
from kernelid.studies.problems import Simulated

_FEW_SEEDS = 5  # cases with no more share a job with other meshes and noise levels, since a job takes seconds to start
_MOST_POOLED = 500
_MAX_TABLE = 4 * 10**6


def make_plan(config: Config, base: Path) -> Plan:
    """Data files are relative to `base`."""
    if config.tracking_uri and not config.tracking_uri.startswith(("http://", "https://")):
        raise InputError("tracking_uri: give a server's address, such as http://127.0.0.1:5000, or leave it out.")
    problems, cases = expand(config, base)
    if len(cases) * len({seed for case in cases for seed in case.seeds}) > _MAX_TABLE:
        raise InputError(f"cases × distinct seeds passes the limit of {_MAX_TABLE:,}. Split the sweep.")
    analyses: dict[str, dict[str, Any]] = {}
    figures: list[str] = []
    if config.paper:
        from kernelid.studies.paper.analyses import ANALYSES
        from kernelid.studies.paper.figures import SECTIONS

        if redefined := set(config.problems) & set(examples()):
            raise InputError(f"problems.{min(redefined)}: with `paper`, this name is the paper's. Choose another.")
        keys = {name: problem_key(name, problem) for name, problem in examples().items()}
        problems |= {keys[name]: problem for name, problem in examples().items()}
        for name, (_, needs) in ANALYSES.items():
            inputs = [keys[example] for example in needs]
            analyses[f"{name}-{digest(inputs, config.paper, code_digest('analyses'))}"] = {
                "name": name,
                "problems": inputs,
            }
        figures = [picture.name for section in SECTIONS for picture in section.pictures]
    sizes = {key: _megabytes(problem) for key, problem in problems.items()}
    return Plan(
        config.model_dump(mode="json"),
        {key: problem.model_dump(mode="json", exclude={"defaults"}) for key, problem in problems.items()},
        {key: {"megabytes": sizes[key], "minutes": 60} for key, problem in problems.items() if problem.data is None},
        {case.trial.key: asdict(case.trial) for case in cases},
        [{"labels": case.labels, "trial": case.trial.key, "seeds": case.seeds} for case in cases],
        _batches(cases, config.batch, sizes),
        analyses,
        figures,
        code_digest("presentation"),
    )


def _megabytes(problem: Problem) -> int:
    """A generous request: the interpreter, several copies of the density, and the work arrays of a fit."""
    if problem.data is not None:
        path = Path(problem.data)
        return 2000 + 10 * sum(f.stat().st_size for f in (path.rglob("*") if path.is_dir() else [path])) // 2**20
    simulated = Simulated.of(problem)
    return 1000 + simulated.grid.size * (40 * len(simulated.times) + 4000) // 2**20


def _batches(cases: list[Case], most: int, sizes: dict[str, int]) -> dict[str, dict[str, Any]]:
    """One job for each problem, mesh, noise level and run of seeds, with every method that meets those data."""
    seeds: dict[str, set[int]] = defaultdict(set)
    for case in cases:
        seeds[case.trial.key].update(case.seeds)
    groups: dict[tuple[Any, ...], list[str]] = defaultdict(list)
    for key, trial in {case.trial.key: case.trial for case in cases}.items():
        ordered = sorted(seeds[key])
        data = (trial.cx, trial.ct, trial.cells, trial.noise) if len(ordered) > _FEW_SEEDS else None
        for start in range(0, len(ordered), most):
            groups[trial.problem, data, tuple(ordered[start : start + most])].append(key)
    batches = {}
    for (problem, data, run), keys in groups.items():
        step = len(keys) if data else _MOST_POOLED // len(run)
        for part in (sorted(keys[start : start + step]) for start in range(0, len(keys), step)):
            minutes = 10 + math.ceil(len(part) * len(run) * sizes[problem] / 20_000)
            job = {"problem": problem, "trials": part, "seeds": run, "megabytes": sizes[problem], "minutes": minutes}
            batches[f"{problem}/{digest(part, run)}"] = job
    return batches
