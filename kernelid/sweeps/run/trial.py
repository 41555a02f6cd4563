"""One trial: observe a problem, fit it, and only then look at the truth."""

from dataclasses import asdict
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.data.densities.observation import observe
from kernelid.data.distances import Distances
from kernelid.data.habitat import Habitat
from kernelid.domain.grid import Array
from kernelid.errors import SimulationError
from kernelid.estimators.paper.estimator import assemble
from kernelid.estimators.settings import Pruning, Rules, Settings
from kernelid.fitting.correcting import Procedure, allowed_corrections
from kernelid.fitting.fitter import Fitter
from kernelid.fitting.result import Fit
from kernelid.model.imaging import PLAIN, Imaging
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates
from kernelid.model.species import for_each
from kernelid.model.terms import Interaction
from kernelid.regression.linear import restricted
from kernelid.sweeps.config.model import Faults, Problem
from kernelid.sweeps.faults import spoiled
from kernelid.sweeps.plan.model import Trial
from kernelid.sweeps.problems import Simulated, habitat_of_file, read_problem, true_coefficients
from kernelid.sweeps.run.scores import Judge, KernelsAt, bands, relative

POINTS = 150  # at which each learned kernel is kept
SCORES = (
    "error",
    "support_correct",
    "kernel_error",
    "replay_distance",
    "diffusivity_estimate",
    "diffusivity_error",
    "exponent_estimate",
    "true_support_error",
    "band_coverage",
    "band_width",
    "diffusivity_score",
    "silently_wrong",
)
TEXTS = ("warnings", "diagnostics", "corrections", "failure", "printed", "constants")
# The axes of what a trial records. What has no seed is the same for all seeds, or belongs to the one noise-free trial.
AXES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*SCORES, *TEXTS), ("seed",)),
    **dict.fromkeys(("coefficients", "stderr"), ("seed", "term")),
    **dict.fromkeys(("r", "true_phi", "phi_band"), ("point",)),
    "true_coefficients": ("term",),
    "phi": ("seed", "point"),
}
_OF_ONE_PROBLEM = ("phi", "phi_band", "true_coefficients")  # which mean nothing over a random problem's seeds
# The settings of a trial that one `Observed` stands for.
OBSERVATION = {"cx", "ct", "cells", "grid", "frames", "counts", "imaging", "faults", "blind", "correct"}
Record = dict[str, Any]


class Observed:
    """A problem on one mesh, before noise: what all its trials share, or for a random problem those of one seed.

    With several species, curves and coefficients hold those of each pair in turn.
    """

    def __init__(self, problem: Problem, stored: xr.Dataset | None, trial: Trial, seed: int) -> None:
        self._trial = trial
        self._made: WeakKeyDictionary[Fitter, dict[str, list[Model]]] = WeakKeyDictionary()
        self._is_drawn = bool(problem.random)
        self.truth = None
        if problem.data:
            parts = read_problem(problem)
            self.habitat = habitat_of_file(problem, parts[0])
        elif stored is not None and "failure" in stored.attrs:
            raise SimulationError(stored.attrs["failure"])
        else:
            self.truth = Simulated.of(problem, trial.cells, trial.grid, seed)
            parts = [self.truth.seen(self.truth.solution() if stored is None or problem.steady else stored["density"])]
            self.habitat = self.truth.habitat()
        self.problem = self.truth.problem if self.truth else problem
        self.parts = densities = parts
        if not isinstance(parts[0], pd.DataFrame):
            sampled = partial(observe, cx=trial.cx, ct=trial.ct // problem.record, frames=trial.frames)
            self.parts = densities = [sampled(part).compute() for part in parts]
            if self.truth and (imaging := trial.imaging.model_dump(exclude_defaults=True)):
                self.parts = [sampled(parts[0], imaging=imaging, boundary=self.habitat.boundary)]
        clean = Fitter.of(densities, self.habitat)
        self.reach = clean.distances().reach
        typical = [experiment.typical() for experiment in clean.experiments]
        species = range(len(typical[0][1]))
        distances = [Distances.of(typical, (on, by)) for on in species for by in species]
        self.r = [part.reach * (np.arange(POINTS) + 0.5) / POINTS for part in distances]
        self._kernels = KernelsAt(self.r)
        self._judge = Judge(self.truth, distances, *typical[0]) if self.truth else None

    def shared(self) -> Record:
        if self._is_drawn:
            return {}
        true = [kernel(r) for kernel, r in zip(self.truth.kernels, self.r, strict=True)] if self.truth else None
        return {"r": np.concatenate(self.r), "true_phi": np.concatenate(true) if true else np.nan}

    def fitter(self, noise: float, seed: int) -> Fitter:
        """Every method meets the same noise for the same seed. Seeds are below 2³¹, so experiments never share one."""
        trial = self._trial
        parts = self.parts
        if self.truth and trial.faults != Faults():
            parts = spoiled(parts[0], trial.faults, self.truth, seed)
        if noise or trial.counts:
            parts = [
                observe(part, noise=noise, counts=trial.counts, seed=seed + (i << 32)) for i, part in enumerate(parts)
            ]
        return Fitter.of(parts, Habitat() if trial.blind else self.habitat, tidy=trial.correct)

    def run(self, fitter: Fitter, trial: Trial) -> Record:
        rules = Rules(**trial.rules or {})
        pruning = Pruning(**trial.pruning.model_dump()) if trial.pruning else None
        settings = Settings(trial.method, trial.sparsity, rules, pruning)
        corrections = allowed_corrections(trial.correct, self._told(trial))
        fitted = Procedure(fitter, partial(self._models, trial=trial), settings, corrections, trial.check).run()
        models = self._models(fitter, trial)
        fit = Fit(fitted)
        record: Record = {
            "coefficients": fitted.by_term(Estimates.value).ravel(),
            "stderr": fitted.by_term(Estimates.stderr).ravel(),
            "phi": self._kernels(fitted),
            "diffusivity_estimate": np.mean(np.asarray(fit.diffusivity)),
            "exponent_estimate": fit.exponent if trial.learn_exponent else np.nan,
            "warnings": " ".join(map(_first_sentence, fit.warnings)),
            "diagnostics": " ".join(diagnostic.code for diagnostic in fitted.warnings),
            "corrections": " ".join(diagnostic.code for diagnostic in fitted.corrections),
            "printed": repr(fit),
        }
        if not trial.is_random:
            record["phi_band"] = bands(fit, self.r)[1] - record["phi"]
        if not (self.truth and self._judge):
            return record | dict.fromkeys(("error", "replay_distance"), fit.distance())

        record["error"] = record["kernel_error"] = self._judge.kernel_error(fitted)
        if not trial.rules:
            record |= self._judge.trust(fit)
        if not trial.is_random:  # without noise, the error bars are far below any error that matters
            record.pop("silently_wrong", None)
        if trial.learn_diffusivity:
            record["diffusivity_error"] = self._judge.diffusivity_error(fit)
        if (true := self._true_coefficients(self.truth, models[0])) is not None:
            record["true_coefficients"] = true
            record["error"] = relative(record["coefficients"], true)
            record["support_correct"] = np.array_equal(record["coefficients"] != 0, true != 0)
            if trial.rules:
                told = restricted(*assemble(fitter.experiments, models[0], rules), np.flatnonzero(true))
                record["true_support_error"] = relative(told, true)
        return {key: value for key, value in record.items() if not (self._is_drawn and key in _OF_ONE_PROBLEM)}

    def _models(self, fitter: Fitter, trial: Trial) -> list[Model]:
        """Most trials on the same data differ only in their method, and so share their models."""
        problem = self.problem
        diffusivity = trial.diffusivity_basis if trial.learn_diffusivity else self._given_diffusivity()
        told = Problem() if trial.blind else problem
        exponent = None if trial.learn_exponent else told.exponent
        physics = (diffusivity, exponent, told.confinement, told.growth, told.pressure)
        imaging = _imaging_told(trial)
        made = self._made.setdefault(fitter, {})
        packing = None if trial.learn_packing else 0.0
        if (key := repr((trial.basis, physics, imaging, packing))) not in made:
            made[key] = fitter.models(trial.basis, *physics, imaging=imaging, packing=packing)
        return made[key]

    def _told(self, trial: Trial) -> list[str]:
        """Name the arguments of `fit` that this trial gives, and which no correction may therefore overrule."""
        imaging = asdict(_imaging_told(trial))
        has_potential = self.problem.confinement and not trial.blind
        return [name for name, value in imaging.items() if value != 0] + ["confinement"] * bool(has_potential)

    def _true_coefficients(self, truth: Simulated, model: Model) -> Array | None:
        """None unless the basis holds every kernel."""
        if model[Interaction].splines:
            return None
        by_pair = [true_coefficients(kernel, model.specification.kernel, self.reach) for kernel in truth.kernels]
        return None if any(part is None for part in by_pair) else np.ravel(np.array(by_pair))

    def _given_diffusivity(self) -> Any:
        """A simulated species that the problem gives no D has none."""
        given = self.problem.diffusivity or 0
        if self.truth is None or not isinstance(given, dict):
            return given
        return dict(zip(self.truth.species, for_each(given, self.truth.species, 0), strict=True))


def _imaging_told(trial: Trial) -> Imaging:
    if trial.method not in ("trajectory", "auto"):
        return PLAIN
    given = PLAIN if trial.blind else Imaging(**trial.imaging.model_dump())
    return Imaging(given.blur, None, None) if trial.learn_imaging else given


def _first_sentence(text: str) -> str:
    return text.partition(". ")[0].removesuffix(".") + "."
