"""The public `fit`: check the arguments, then hand over to a method."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from numbers import Integral
from typing import Any

import numpy as np

from kernelid.assembly.distances import Distances
from kernelid.errors import InputError, unknown
from kernelid.identify.assumptions import on_data
from kernelid.identify.experiments import Data, experiments_of
from kernelid.identify.paper import Discretisation, assemble, estimate_paper
from kernelid.identify.pruning import Pruning
from kernelid.identify.result import Fit
from kernelid.identify.weak import estimate_weak
from kernelid.model.basis import BasisLike, as_basis
from kernelid.model.equation import checked, checked_diffusivity
from kernelid.model.functions import Spline
from kernelid.model.grid import AXES, Array
from kernelid.model.unknowns import Unknowns
from kernelid.regression import SOLVERS

METHODS = ("weak", "paper", *SOLVERS)
MAX_SPECTRA = 2**30  # values in the transforms of all terms, which is 8 GB


def fit(
    data: Data,
    basis: BasisLike | None = None,
    diffusivity: float | None = None,
    exponent: float = 1,
    confinement: BasisLike | None = None,
    method: str = "weak",
    sparsity: int | None = None,
    *,
    growth: bool = False,
    loss: str = "energy",
    time_rule: str = "midpoint",
    space_rule: str = "centred",
    prune: bool | Mapping[str, Any] = False,
) -> Fit:
    """Learn φ = W′ in ∂ρ/∂t = D Δρ^m + ∇·(ρ ∇(V + W∗ρ)) from snapshots.

    Args:
        data: A DataArray over (t, x[, y[, z]]), a DataFrame of particles with the columns t, x[, y[, z]] and
            perhaps `experiment`, or a list of either. NaN marks a missing value.
        basis: Candidate terms of φ: expressions in r, callables, and families such as ``"poly:5"``.
            None fits smooth splines.
        diffusivity: D, or 0 for no diffusion, or None to learn it.
        exponent: m, at least 1.
        confinement: A known V, as an expression in x, y, z or a callable. A list of them is a basis to learn V in.
        method: "weak", "paper" (also called "partinv"), or a baseline: "subspace_pursuit", "cosamp", "lasso",
            "stlsq", "basis_pursuit" or "least_squares".
        sparsity: The number of kernel terms to keep. The greedy methods need it; "weak" otherwise chooses.
        growth: Whether to learn a logistic growth term too.
        loss: For the paper's method and the baselines, "energy" (the paper's) or "strong" (the PDE residual).
        time_rule: For those methods, "midpoint" or "forward" (as printed).
        space_rule: For those methods, "centred" or "forward" (as printed).
        prune: For those methods, whether to prune the support by RE and TEE. A mapping may set the
            pruning's `tolerance`, `tie`, `horizon` and `refine`.

    Raises:
        InputError: The data or an argument cannot be used.

    Example:
        >>> result = fit(rho, basis=["1", "r", "r^2"], diffusivity=0.1)
        >>> result.coefficients.sel(term="r")
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    how, pruning = Discretisation(loss, time_rule, space_rule), pruning_of(prune)
    if method == "weak" and (how != Discretisation() or pruning):
        raise InputError("loss, time_rule, space_rule and prune do not apply to the weak method. Add method='paper'.")
    if basis is None and (method != "weak" or sparsity is not None):
        raise InputError(
            "Splines are smoothed by the weak method, not chosen. Give a basis to choose from, such as poly:5."
        )
    if basis is not None:
        basis = list(basis) if isinstance(basis, Iterable) and not isinstance(basis, str) else [basis]
        as_basis(basis, 1.0)  # a mistake in it shows before the data are read
    fitter = Fitter(data)
    return fitter.fit(
        fitter.unknowns(basis, diffusivity, exponent, confinement, growth), method, sparsity, how, pruning
    )


class Fitter:
    """Fits of one set of data, which share the first look at it and the paper's A and b."""

    def __init__(self, data: Data) -> None:
        self.experiments = experiments_of(data)
        self.distances = Distances.of([experiment.typical() for experiment in self.experiments])
        self._equations: dict[tuple[Unknowns, Discretisation], tuple[Array, Array]] = {}

    def unknowns(
        self,
        basis: BasisLike | None,
        diffusivity: float | None,
        exponent: float,
        confinement: BasisLike | None,
        growth: bool = False,
    ) -> Unknowns:
        """What users' arguments leave to be learned."""
        d, reach = self.experiments[0].ndim, self.distances.reach
        kernel = as_basis("spline" if basis is None else basis, reach)
        if sum(isinstance(term.function, Spline) and term.function.knots[3] == 0 for term in kernel) > 1:
            raise InputError("The basis holds more than one spline family. Keep one.")
        points = max(experiment.typical()[0].size for experiment in self.experiments)
        if len(kernel) * points * d * 2 ** (d - 1) > MAX_SPECTRA:
            raise InputError(
                f"{len(kernel)} terms on {points:,} points need over 8 GB. Use fewer terms or a coarser grid."
            )
        return Unknowns(
            tuple(kernel),
            () if confinement is None else tuple(as_basis(confinement, reach, AXES[:d])),
            isinstance(confinement, Iterable) and not isinstance(confinement, str),
            None if diffusivity is None else checked_diffusivity(diffusivity),
            checked("exponent", exponent, 1),
            bool(growth),
        )

    def equations(self, unknowns: Unknowns, how: Discretisation) -> tuple[Array, Array]:
        if (unknowns, how) not in self._equations:
            self._equations[unknowns, how] = assemble(self.experiments, unknowns, how)
        return self._equations[unknowns, how]

    def fit(
        self,
        unknowns: Unknowns,
        method: str,
        sparsity: int | None,
        how: Discretisation,
        pruning: Pruning | None,
    ) -> Fit:
        size = len(unknowns.kernel)
        if sparsity is not None and not (isinstance(sparsity, Integral) and 1 <= sparsity <= size):
            raise InputError(f"The sparsity is {sparsity!r}. Give a whole number from 1 to the basis's size, {size}.")
        if not np.isnan(unknowns.given).any():
            raise InputError("The basis is empty and the rest is given, so nothing is left to learn. Add a term.")
        if method == "weak":
            estimate = estimate_weak(self.experiments, unknowns, sparsity)
        else:
            solver = "partinv" if method == "paper" else method
            equations = self.equations(unknowns, how)
            estimate = estimate_paper(self.experiments, unknowns, equations, solver, sparsity, pruning)
        estimate = replace(estimate, warnings=[*on_data(self.experiments, unknowns.growth), *estimate.warnings])
        return Fit(method, unknowns, estimate, self.distances, self.experiments)


def pruning_of(prune: bool | Mapping[str, Any]) -> Pruning | None:
    if not isinstance(prune, Mapping):
        return Pruning() if prune else None
    allowed = [field.name for field in fields(Pruning)]
    for name in set(prune) - set(allowed):
        raise unknown("pruning setting", name, allowed)
    return Pruning(**prune)
