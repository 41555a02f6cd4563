"""The paper's method, and the baselines that solve the same equations A c = b."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernelid.assembly.paper import LOSSES, SPACE_RULES, TIME_RULES, Rules
from kernelid.errors import InputError, unknown
from kernelid.identify.estimate import Estimate
from kernelid.identify.experiments import DensityExperiment, Experiment
from kernelid.identify.pruning import Pruning, candidates, prune
from kernelid.model.grid import Array
from kernelid.model.unknowns import Unknowns
from kernelid.regression import SOLVERS
from kernelid.regression.system import solve_scaled


@dataclass(frozen=True)
class Discretisation:
    """Which loss is minimised, and by which difference rules."""

    loss: str = "energy"
    time_rule: str = "midpoint"
    space_rule: str = "centred"

    def __post_init__(self) -> None:
        for name, allowed in (("loss", LOSSES), ("time_rule", TIME_RULES), ("space_rule", SPACE_RULES)):
            if getattr(self, name) not in allowed:
                raise unknown(name, getattr(self, name), allowed)


def assemble(experiments: Sequence[Experiment], unknowns: Unknowns, how: Discretisation) -> tuple[Array, Array]:
    """A and b, summed over the experiments."""
    if np.isnan(unknowns.given[len(unknowns.kernel) :]).any():
        raise InputError(
            "The paper's method and its baselines learn the kernel only. Give the diffusivity (0 for none), "
            "one confinement at most and no growth, or use the weak method."
        )
    known, rules = unknowns.equation(np.nan_to_num(unknowns.given)), Rules(how.time_rule, how.space_rule)
    parts = []
    for experiment in experiments:
        if not isinstance(experiment, DensityExperiment):
            raise InputError("The paper's method and its baselines need densities. Fit particles with the weak method.")
        parts.append(LOSSES[how.loss](experiment.frames, unknowns.kernel, known, rules))
    return np.sum([part[0] for part in parts], axis=0), np.sum([part[1] for part in parts], axis=0)


def estimate_paper(
    experiments: Sequence[Experiment],
    unknowns: Unknowns,
    equations: tuple[Array, Array],
    method: str,
    sparsity: int | None,
    pruning: Pruning | None,
) -> Estimate:
    solver = SOLVERS[method]
    if solver.sparsity == "required" and sparsity is None:
        raise InputError(f"The method {method} must be told how many terms to keep. Give the sparsity, such as 2.")
    coefficients = solve_scaled(solver.solve, *equations, sparsity or len(unknowns.kernel))
    if pruning and coefficients.any():
        table = candidates(*equations, np.flatnonzero(coefficients).tolist())
        coefficients = prune(table, experiments, unknowns, pruning).coefficients
    parameters = unknowns.given
    parameters[unknowns.kernel_part] = coefficients
    learned = np.isnan(unknowns.given) & (parameters != 0)
    return Estimate(parameters, np.where(np.outer(learned, learned), np.nan, 0.0))
