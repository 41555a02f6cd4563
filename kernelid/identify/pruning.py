"""The paper's support pruning: shortlist subsets by residual error (RE), then judge by time evolution error (TEE)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernelid.errors import InputError, SimulationError
from kernelid.identify.experiments import Experiment
from kernelid.identify.replay import replay, squared_gap
from kernelid.model.equation import checked
from kernelid.model.grid import Array
from kernelid.model.unknowns import Unknowns
from kernelid.regression.system import restricted

MAX_SUPPORT = 8


@dataclass(frozen=True)
class Pruning:
    """Settings of the pruning.

    Attributes:
        tolerance: Subsets whose RE is within this share of the best |RE| are replayed.
        tie: TEEs within this share of the best count as equal, and the sparser support wins.
        horizon: The share of the data's duration that is replayed.
        refine: How many times finer than the data's the replay's grid is.
    """

    tolerance: float = 0.1
    tie: float = 0.05
    horizon: float = 1.0
    refine: int = 2

    def __post_init__(self) -> None:
        for name in ("tolerance", "tie", "horizon"):
            checked(f"pruning's {name}", getattr(self, name), 0)
        if self.refine not in range(1, 33):
            raise InputError(f"The pruning's refine is {self.refine!r}. Give a whole number from 1 to 32.")


@dataclass
class Candidate:
    """One subset. Its TEE is NaN if it was not replayed, and infinite if its replay blew up."""

    support: tuple[int, ...]
    coefficients: Array
    re: float
    tee: float = math.nan


def candidates(matrix: Array, vector: Array, support: Sequence[int]) -> list[Candidate]:
    """Every non-empty subset of `support`, fitted by least squares."""
    if len(support) > MAX_SUPPORT:
        raise InputError(f"Pruning tries every subset, so it takes at most {MAX_SUPPORT} terms. Lower the sparsity.")
    subsets = [s for size in range(len(support)) for s in itertools.combinations(support, size + 1)]
    fits = [restricted(matrix, vector, subset) for subset in subsets]
    return [Candidate(s, c, float(c @ matrix @ c - 2 * c @ vector)) for s, c in zip(subsets, fits, strict=True)]


def prune(
    table: list[Candidate], experiments: Sequence[Experiment], unknowns: Unknowns, settings: Pruning
) -> Candidate:
    """The winner. The TEE of the shortlisted candidates is filled in."""
    least = min(row.re for row in table)
    shortlist = [row for row in table if row.re <= least + settings.tolerance * abs(least)]
    if len(shortlist) == 1:
        return shortlist[0]
    for row in shortlist:
        row.tee = evolution_error(row.coefficients, experiments, unknowns, settings)
    best = min(row.tee for row in shortlist)
    if math.isinf(best):
        raise SimulationError("Every candidate support blows up when it is replayed. Shorten the pruning's horizon.")
    return min(
        (row for row in shortlist if row.tee <= (1 + settings.tie) * best),
        key=lambda r: (len(r.support), r.tee),
    )


def evolution_error(
    coefficients: Array, experiments: Sequence[Experiment], unknowns: Unknowns, settings: Pruning
) -> float:
    parameters = unknowns.given
    parameters[unknowns.kernel_part] = coefficients
    total = 0.0
    for experiment in experiments:
        times = experiment.comparable()[0].times
        count = max(np.count_nonzero(times - times[0] <= settings.horizon * np.ptp(times) * (1 + 1e-9)), 2)
        try:
            frames, solution = replay(unknowns.equation(parameters), experiment, times[:count], settings.refine, 0.1)
        except SimulationError:
            return math.inf
        total += squared_gap(experiment, frames, solution)[0]
    return math.sqrt(total)
