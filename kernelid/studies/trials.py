"""The numerical jobs: simulate a problem, and run a batch of trials on it."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.assembly.distances import Distances
from kernelid.errors import InputError, SimulationError
from kernelid.identify.fit import Fitter, pruning_of
from kernelid.identify.paper import Discretisation
from kernelid.io.store import read_store, write_store
from kernelid.model.basis import as_basis
from kernelid.model.observation import observe
from kernelid.studies.cases import Trial, read_problem
from kernelid.studies.config import Problem
from kernelid.studies.plan import Plan, density_store, trial_store
from kernelid.studies.problems import Simulated, true_coefficients

POINTS = 150  # at which each learned kernel is kept
SCORES = ("error", "support_correct", "kernel_error", "replay_distance", "diffusivity_estimate")
TEXTS = ("warnings", "failure")
_FAILURES = (InputError, SimulationError, np.linalg.LinAlgError, FloatingPointError)
Record = dict[str, Any]


def simulate_problem(plan: Plan, name: str) -> None:
    """A problem that blows up is stored with the reason, which its trials then record."""
    try:
        dataset = Simulated.of(Problem(**plan.problems[name])).solution().to_dataset(name="density")
    except SimulationError as error:
        dataset = xr.Dataset(attrs={"failure": str(error)})
    write_store(density_store(name), dataset, "density", plan.problems[name])


class Observed:
    """A problem on one mesh, before noise: what all its trials share."""

    def __init__(self, problem: Problem, stored: xr.Dataset | None, trial: Trial) -> None:
        self.problem, self.truth = problem, None
        if stored is None:
            parts = read_problem(problem)
        elif "failure" in stored.attrs:
            raise SimulationError(stored.attrs["failure"])
        else:
            simulated = Simulated.of(problem, trial.cells)
            parts, self.truth = [simulated.solution() if trial.cells else stored["density"]], simulated.kernel
        if not isinstance(parts[0], pd.DataFrame):
            parts = [observe(part, cx=trial.cx, ct=trial.ct // problem.record).compute() for part in parts]
        self.parts = parts
        self.distances: Distances = Fitter(parts).distances
        self.r = self.distances.reach * (np.arange(POINTS) + 0.5) / POINTS

    def fitter(self, noise: float, seed: int) -> Fitter:
        """Every method meets the same noise for the same seed."""
        if not noise:
            return Fitter(self.parts)
        return Fitter([observe(part, noise=noise, seed=seed + (i << 32)) for i, part in enumerate(self.parts)])

    def run(self, fitter: Fitter, trial: Trial) -> Record:
        """Fit, and only then look at the truth."""
        p = self.problem
        diffusivity = None if trial.learn_diffusivity else p.diffusivity or 0
        unknowns = fitter.unknowns(trial.basis, diffusivity, p.exponent, p.confinement, p.growth)
        how, pruning = Discretisation(**trial.rules or {}), pruning_of(trial.pruning or False)
        fit = fitter.fit(unknowns, trial.method, trial.sparsity, how, pruning)
        found = fit.coefficients.to_numpy()
        record: Record = {"coefficients": found, "stderr": fit.stderr.to_numpy(), "phi": fit.kernel(self.r)}
        record |= {"diffusivity_estimate": fit.diffusivity, "warnings": " ".join(map(_first_sentence, fit.warnings))}
        if self.truth is None:
            return record | dict.fromkeys(("error", "replay_distance"), fit.distance())
        r, weight = self.distances.centres, np.sqrt(self.distances.shares)
        record["error"] = record["kernel_error"] = _relative(weight * fit.kernel(r), weight * self.truth(r))
        true = true_coefficients(self.truth, unknowns.kernel, self.distances.reach) if self._sparse(trial) else None
        if true is not None:
            record |= {"error": _relative(found, true), "support_correct": np.array_equal(found != 0, true != 0)}
            record["true_coefficients"] = true
        return record

    @staticmethod
    def _sparse(trial: Trial) -> bool:
        return not any(term.strip().lower().startswith("spline") for term in trial.basis)


def _first_sentence(text: str) -> str:
    return text.partition(". ")[0].removesuffix(".") + "."


def _relative(found: np.ndarray, true: np.ndarray) -> float:
    """The paper's reconstruction error, or the plain one if the truth is zero."""
    return float(np.linalg.norm(found - true) / (np.linalg.norm(true) or 1))


def run_batch(plan: Plan, name: str) -> None:
    """Compute the batch's trials, except those that an earlier batch already holds."""
    batch = plan.batches[name]
    trials = {key: Trial(**plan.trials[key]) for key in batch["trials"]}
    results = _blank(trials, batch["seeds"])
    done = _reuse(results, trial_store(name).parent)
    print(f"Computing {np.count_nonzero(~done)} trials, reusing {np.count_nonzero(done)}.")
    arrays = {key: variable.to_numpy() for key, variable in results.data_vars.items()}
    problem = Problem(**plan.problems[batch["problem"]])
    stored = None if problem.data else read_store(density_store(batch["problem"]), "density")[0]

    def mesh(item: tuple[int, Trial]) -> tuple[int, int, int]:
        return item[1].cx, item[1].ct, item[1].cells or 0

    wanted = [item for item in enumerate(trials.values()) if not done[item[0]].all()]
    for _, group in itertools.groupby(sorted(wanted, key=mesh), mesh):
        members, observed = list(group), None
        for column, seed in enumerate(batch["seeds"]):
            fitters: dict[float, Fitter] = {}
            for row, trial in members:
                if done[row, column]:
                    continue
                try:
                    observed = observed or Observed(problem, stored, trial)
                    arrays["r"][row] = observed.r
                    arrays["true_phi"][row] = observed.truth(observed.r) if observed.truth else np.nan
                    if trial.noise not in fitters:
                        fitters[trial.noise] = observed.fitter(trial.noise, seed)
                    record = observed.run(fitters[trial.noise], trial)
                except _FAILURES as error:
                    record = {"failure": str(error)}
                for key, value in record.items():
                    place = (row, column) if "seed" in results[key].dims else (row,)
                    arrays[key][(*place, *map(slice, np.shape(value)))] = value
    settings = {"trials": {key: plan.trials[key] for key in trials}, "seeds": batch["seeds"]}
    write_store(trial_store(name), results, "trials", settings)


def _blank(trials: dict[str, Trial], seeds: list[int]) -> xr.Dataset:
    """Results over (trial, seed), with bases of different sizes padded by NaN."""
    sizes = {"trial": len(trials), "seed": len(seeds), "point": POINTS}
    sizes["term"] = max(len(as_basis(trial.basis, 1.0)) for trial in trials.values())
    layout: dict[str, tuple[str, ...]] = {
        **dict.fromkeys(SCORES, ("trial", "seed")),
        **dict.fromkeys(("coefficients", "stderr"), ("trial", "seed", "term")),
        **dict.fromkeys(("r", "true_phi"), ("trial", "point")),
        "true_coefficients": ("trial", "term"),
        "phi": ("trial", "seed", "point"),
    }
    variables = {key: (dims, np.full([sizes[dim] for dim in dims], np.nan)) for key, dims in layout.items()}
    texts = {key: (("trial", "seed"), np.full((len(trials), len(seeds)), "", dtype=object)) for key in TEXTS}
    return xr.Dataset({**variables, **texts}, {"trial": list(trials), "seed": seeds})


def _reuse(results: xr.Dataset, folder: Path) -> np.ndarray:
    """Copy in the trials that other stores of the same problem hold, and mark them over (trial, seed)."""
    keys, seeds = results.indexes["trial"], results.indexes["seed"]
    done = np.zeros((len(keys), len(seeds)), dtype=bool)
    for path in sorted(folder.glob("[!.]*.zarr")):
        try:
            held = json.loads(json.loads((path / ".zattrs").read_text())["settings"])
            rows = np.flatnonzero([key in held["trials"] for key in keys])
            columns = np.flatnonzero(seeds.isin(held["seeds"]))
            if done[np.ix_(rows, columns)].all():
                continue
            other = read_store(path, "trials")[0].sel(trial=keys[rows], seed=seeds[columns])
        except (OSError, ValueError, KeyError):
            continue  # a store that cannot be read is no help, and its trials are computed again
        terms = min(other.sizes["term"], results.sizes["term"])
        place = {"trial": rows, "seed": columns, "term": np.arange(terms), "point": np.arange(POINTS)}
        for key, variable in other.isel(term=slice(terms)).data_vars.items():
            results[key].to_numpy()[np.ix_(*(place[str(dim)] for dim in variable.dims))] = variable.to_numpy()
        done[np.ix_(rows, columns)] = True
    return done
