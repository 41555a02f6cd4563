"""The public `fit`: check the arguments, then hand over to a method."""

import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernelid.data.densities.background import typical_density
from kernelid.data.distances import Distances
from kernelid.data.experiments import PositionExperiment, experiments_of
from kernelid.data.habitat import BoundaryLike, Habitat
from kernelid.data.masks import MaskLike
from kernelid.data.sources import Coordinates, Data, with_coordinates
from kernelid.diagnostics import Diagnostic
from kernelid.errors import InputError, SimulationError, unknown
from kernelid.estimators import METHODS, PAPERS_METHODS, estimator
from kernelid.estimators.interface import Outcome
from kernelid.estimators.settings import Pruning, Rules, Settings
from kernelid.fitting.checks import about_species, on_data, on_estimates, on_mixing, on_sources
from kernelid.fitting.choice import Choice, choose, kept_weak
from kernelid.fitting.record import Record
from kernelid.fitting.result import Fit
from kernelid.model.basis import BasisLike, as_basis, with_scales
from kernelid.model.imaging import PLAIN, Imaging
from kernelid.model.model import Model
from kernelid.model.named_kernel import NamedKernel
from kernelid.model.specification import DiffusivityLike, Specification

MAX_SPECTRA = 2**30  # values in the transforms of all terms, which is 8 GB


def fit(
    data: Data,
    basis: BasisLike | None = None,
    diffusivity: DiffusivityLike = None,
    exponent: float | None = 1,
    confinement: BasisLike | Mapping[Any, Any] | None = None,
    method: str = "auto",
    sparsity: int | None = None,
    *,
    coords: Coordinates | None = None,
    kernel: str | None = None,
    start: Mapping[str, float] | None = None,
    imaging: Mapping[str, float | None] | None = None,
    growth: bool = False,
    per_individual: bool = False,
    boundary: BoundaryLike = "walls",
    box: ArrayLike | None = None,
    mask: MaskLike | None = None,
    species: str | None = None,
    pressure: str = "own",
    loss: str = "energy",
    time_rule: str = "midpoint",
    space_rule: str = "centred",
    prune: bool | Mapping[str, Any] = False,
    reading: Mapping[str, str] | None = None,
) -> Fit:
    """Learn φ = W′ in ∂ρ/∂t = Δ(D ρ^m) + ∇·(ρ ∇(V + W∗ρ)) from snapshots.

    Several species get a kernel for each ordered pair. `diffusivity` and `confinement` may then be mappings by name.

    Args:
        data: A DataArray over (t, [species,] x[, y[, z]]), a DataFrame of particles with the columns
            t, x[, y[, z]] and perhaps `experiment`, or a list of either. NaN marks a missing value. Particles
            with a column `id` are tracks. A path is read as by `read`, and a plain array needs `coords`.
        basis: Candidate terms of φ: expressions in r, callables, and families such as ``"poly:5"``.
            None fits smooth splines.
        diffusivity: D, or 0 for no diffusion, or None to learn it. An expression in x, y, z or a callable gives
            D(x), and a list of them is a basis to learn D(x) in.
        exponent: m, at least 1, or None to learn it.
        confinement: A known V, as an expression in x, y, z or a callable. A list of them is a basis to learn V in.
        method: "weak" for many close frames, "trajectory" for few, "tracks" for tracks, or "auto" to choose;
            "paper" (also called "partinv"); or a baseline: "subspace_pursuit", "cosamp", "lasso", "stlsq",
            "basis_pursuit" or "least_squares".
        sparsity: The number of kernel terms to keep. The greedy methods need it; ours otherwise choose.
        coords: For a plain array, the vector along each of its axes, in their order: ``{"t": t, "x": x}``.
        kernel: In place of a basis, an expression in r with named constants, such as ``"a*r*exp(-(r/l)^2)"``.
        start: Rough values of those constants, by name. They decide between equally good fits.
        imaging: What the microscope does: some of `blur` (a Gaussian's σ, in the units of x), `background`, and
            the rate of `bleaching`. None learns one of the last two.
        growth: Whether to learn a logistic growth term too.
        per_individual: For particles, whether φ is the force of one individual. Otherwise each species has the
            mass 1, so that φ is that force times their number.
        boundary: "walls", "periodic", or "open" for a window on a larger crowd; or a mapping by axis.
        box: For particles, the two ends of each axis, as in ``[(0, 8), (0, 8)]``. Periodic axes need it.
        mask: Where members can be: an expression, a callable, a boolean array or an image's path. A region that is
            NaN in every frame is outside too.
        species: The column of a DataFrame that names each particle's species.
        pressure: "own", or "total" for cell sorting, in which each species is pushed by the density of all.
        loss: For the paper's method and the baselines, "energy" (the paper's) or "strong" (the PDE residual).
        time_rule: For those methods, "midpoint" or "forward" (as printed).
        space_rule: For those methods, "centred" or "forward" (as printed).
        prune: For those methods, whether to prune the support by RE and TEE. A mapping may set the
            pruning's `tolerance`, `tie`, `horizon` and `refine`.
        reading: For those methods, further choices where the paper is open, such as
            ``{"potential_zero": "origin"}``. docs/paper.md lists them.

    Raises:
        InputError: The data or an argument cannot be used.

    Example:
        >>> result = fit(rho, basis=["1", "r", "r^2"], diffusivity=0.1)
        >>> result.coefficients.sel(term="r")
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    rules = Rules.of({"loss": loss, "time_rule": time_rule, "space_rule": space_rule, **(reading or {})})
    settings = Settings(method, sparsity, rules, Pruning.of(prune))
    if method not in PAPERS_METHODS and settings != Settings(method, sparsity):
        raise InputError(
            "loss, time_rule, space_rule, prune and reading do not apply to the weak method, nor to trajectory or "
            "tracks. Add method='paper'."
        )
    if kernel is not None and (basis is not None or sparsity is not None):
        raise InputError("A kernel with named constants takes the place of a basis and a sparsity. Give only it.")
    if kernel is None and start is not None:
        raise InputError("A start is for the named constants of a kernel. Give one, such as a*r*exp(-(r/l)^2).")
    if basis is None and kernel is None and (method in PAPERS_METHODS or sparsity is not None):
        raise InputError(
            "Splines are smoothed by the weak method, not chosen. Give a basis to choose from, such as poly:5."
        )
    if basis is not None:
        basis = list(basis) if isinstance(basis, Iterable) and not isinstance(basis, str) else [basis]
        as_basis(basis, 1.0)  # a mistake in it shows before the data are read
    formula = None if kernel is None else NamedKernel.of(kernel, start)
    microscope = Imaging.of(imaging)
    fitter = Fitter(
        _opened(data, coords, species), Habitat(boundary, box, mask, bool(per_individual), bool(growth)), species
    )
    models = fitter.models(basis, diffusivity, exponent, confinement, growth, pressure, formula, microscope)
    return Fit(fitter.fit(models, settings))


def _opened(data: Data, coords: Coordinates | None, species: str | None) -> list[Any]:
    """With paths read, and plain arrays labelled."""
    parts = list(data) if isinstance(data, list | tuple) else [data]
    if coords is not None and not any(isinstance(part, np.ndarray) for part in parts):
        raise InputError("coords are for a plain array, and these data have their own. Leave them out.")
    opened: list[Any] = []
    for part in parts:
        if isinstance(part, str | os.PathLike):
            from kernelid.io.read import read

            found = read(part, species=species)
            opened += found if isinstance(found, list) else [found]
        else:
            opened.append(with_coordinates(part, coords) if isinstance(part, np.ndarray) else part)
    return opened


class Fitter:
    """Fits of one set of data, which share the first look at it."""

    def __init__(self, data: Data, habitat: Habitat | None = None, species: str | None = None) -> None:
        self.experiments = experiments_of(data, habitat or Habitat(), species)
        self._distances: dict[Imaging, Distances] = {}
        self._checked: dict[tuple[Specification, Imaging, bool], list[Diagnostic]] = {}

    def distances(self, imaging: Imaging = PLAIN) -> Distances:
        if imaging not in self._distances:
            self._distances[imaging] = Distances.of([typical_density(part, imaging) for part in self.experiments])
        return self._distances[imaging]

    def models(
        self,
        basis: BasisLike | None,
        diffusivity: DiffusivityLike,
        exponent: float | None,
        confinement: BasisLike | Mapping[Any, Any] | None,
        growth: bool = False,
        pressure: str = "own",
        formula: NamedKernel | None = None,
        imaging: Imaging = PLAIN,
    ) -> list[Model]:
        """Each species' model, as these arguments of `fit` describe it."""
        ndim = self.experiments[0].grid.ndim
        species = self.experiments[0].species
        reach = self.distances(imaging).reach
        if basis is not None:
            basis = with_scales(basis, self._finest, reach)
        specifications = Specification.each(
            ndim, reach, basis, diffusivity, exponent, confinement, growth, pressure, species, formula, imaging
        )
        terms = len(specifications[0].kernel)
        points = max(experiment.typical()[0].size for experiment in self.experiments)
        if terms * ndim * points * 2 ** (ndim - 1) > MAX_SPECTRA:
            raise InputError(f"{terms} terms on {points:,} points need over 8 GB. Use fewer terms or a coarser grid.")
        return [Model(specification) for specification in specifications]

    def _finest(self) -> float:
        """The shortest range that these data could show: two cells, or for tracks less than their spacing."""
        first = self.experiments[0]
        if isinstance(first, PositionExperiment) and not first.untrackable:
            return min(first.tracks[0].spacing / 2, 2 * max(first.grid.spacing))
        return 2 * max(first.grid.spacing)

    def fit(self, models: Sequence[Model], settings: Settings) -> Record:
        size = len(models[0].specification.kernel) * len(models)
        sparsity = settings.sparsity
        if sparsity is not None and not (isinstance(sparsity, Integral) and 1 <= sparsity <= size):
            raise InputError(f"The sparsity is {sparsity!r}. Give a whole number from 1 to the basis's size, {size}.")
        if not all(model.learned for model in models):
            raise InputError("The basis is empty and the rest is given, so nothing is left to learn. Add a term.")
        choice, outcomes = self._estimated(models, settings)
        models = [outcome.model or model for model, outcome in zip(models, outcomes, strict=True)]
        found = [
            [
                *self._on_data(model, outcome),
                *outcome.diagnostics,
                *on_estimates(self.experiments, model, outcome),
            ]
            for model, outcome in zip(models, outcomes, strict=True)
        ]
        trajectories = [outcome.trajectory for outcome in outcomes if outcome.trajectory]
        seen = np.array([experiment.noise for experiment in self.experiments])
        noises = np.array([part.noise for part in trajectories]) if trajectories else seen
        return Record(
            method=choice.method,
            reason=choice.reason,
            models=models,
            estimates=[outcome.estimates for outcome in outcomes],
            diagnostics=[
                *on_sources(self.experiments),
                *choice.doubts,
                *on_mixing(self.experiments),
                *about_species(found, self.experiments[0].species),
            ],
            alternatives=[names for outcome in outcomes for names in outcome.alternatives],
            experiments=self.experiments,
            distances=self.distances(models[0].specification.imaging),
            noise=float(np.sqrt(np.mean(noises**2))),
            firsts=[np.array(species) for species in zip(*(part.firsts for part in trajectories), strict=True)],
            aic=trajectories[0].aic if trajectories else None,
        )

    def _on_data(self, model: Model, outcome: Outcome) -> list[Diagnostic]:
        imaging, by_trajectory = model.imaging(outcome.estimates.values), bool(outcome.trajectory)
        key = (model.specification, imaging, by_trajectory)
        if key not in self._checked:
            self._checked[key] = on_data(self.experiments, model, imaging, by_trajectory)
        return self._checked[key]

    def _estimated(self, models: Sequence[Model], settings: Settings) -> tuple[Choice, list[Outcome]]:
        automatic = settings.method == "auto"
        choice = choose(self.experiments, models, settings.sparsity) if automatic else Choice(settings.method)
        try:
            return choice, estimator(choice.method)(self.experiments, models, settings)
        except SimulationError:
            if not automatic or models[0].beyond_weak_form:
                raise
        choice = kept_weak(choice.reason, "the equation could not be followed from the first frame. Check D and V")
        return choice, estimator(choice.method)(self.experiments, models, settings)
