"""Iteratively reweighted least squares on the weak form.

The residual's covariance depends on the parameters, so each round weights the equations for the last estimate and
solves them again. That is the scheme of WENDy (Bortz, Messenger and Dukic, Bull. Math. Biol. 85, 2023), here for a
nonlocal equation and with a choice of terms in every round.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from kernelid.domain.grid import Array
from kernelid.estimators.weak import checks
from kernelid.estimators.weak.densities import DensityEquations
from kernelid.estimators.weak.positions import PositionEquations
from kernelid.estimators.weak.rivals import Rival, Scales
from kernelid.inference.selection import Solution, solve
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter, Values, named
from kernelid.parallel import cores, in_parallel
from kernelid.progress import progress

Equations = DensityEquations | PositionEquations

_MAX_ROUNDS = 12  # most fits take two to four
# A step is measured by the χ² that it changes, which is its squared length in standard errors.
_NEGLIGIBLE_STEP = 0.3  # about half a standard error
_NEGLIGIBLE_SHARE = 1e-5  # of the signal's χ², or 0.3% of the estimate; without noise, standard errors are no measure
_WORRYING_STEP = 4.0  # two standard errors
_LEAST_DAMPING = 0.25  # shorter steps would not arrive within the rounds that are left
_TRIAL_ROUNDS = 2  # after which a second start shows where it is heading


class Rounds(NamedTuple):
    """The last round's system, solution and the `guess` that it was weighted for, and whether they came to rest."""

    system: WhitenedSystem
    solution: Solution
    guess: Values
    converged: bool

    @property
    def misfits(self) -> bool:
        return bool(checks.on_misfit(self.system, self.solution))

    @property
    def own_misfit(self) -> float:
        """χ² against the noise that these very values imply, by which the ends of different rounds compare."""
        return self.system.misfit(self.solution.values) * self.system.rows / self.system.expected

    def estimate(self, parameter: Parameter) -> tuple[float, float]:
        """Its value and standard error."""
        (place,) = self.system.places([parameter])
        return self.solution.values[place], np.sqrt(self.solution.covariance[place, place])


def whitened(
    equations: Sequence[Equations], values: Values, rivals: Sequence[Rival] = (), scales: Scales | None = None
) -> WhitenedSystem:
    """All experiments as one system, weighted for these values."""
    worthwhile = len(equations) > 1 and equations[0].is_large
    parts = in_parallel(lambda part: part.whitened(values, rivals, scales), equations, worthwhile)
    with fft.set_workers(cores() if equations[0].is_large else 1):  # for a single experiment
        return WhitenedSystem.stacked(list(parts))


def reweight(
    equations: Sequence[Equations],
    model: Model,
    sparsity: int | None,
    start: Array,
    caution: float = 0.0,
    promising: Callable[[Rounds], bool] | None = None,
    insist: bool = False,
) -> Rounds:
    """`caution` is for the first round. Later ones are given up if they are no longer `promising`.

    `insist` is as in `solve`.
    """
    guess = start.copy()
    last_step = np.zeros(len(model.learned))
    damping = 1.0
    with progress("Weighting the equations") as report:
        for number in range(_MAX_ROUNDS):
            values = model.values(named(model.learned, guess))
            system = whitened(equations, values)
            solution = solve(system, [model], sparsity, caution if number == 0 else 0.0, insist)
            step = solution.values - guess
            moved = system.matrix @ step
            if number > 0 and moved @ moved < max(_NEGLIGIBLE_STEP, _NEGLIGIBLE_SHARE * system.signal):
                return Rounds(system, solution, values, True)
            if number >= _TRIAL_ROUNDS and promising and not promising(Rounds(system, solution, values, False)):
                return Rounds(system, solution, values, False)
            swings_back = moved @ (system.matrix @ last_step) < -(moved @ moved) / 2
            if number > 1 and swings_back:
                damping = max(damping / 2, _LEAST_DAMPING)
            guess += damping * step
            last_step = step
            report((number + 1) / _MAX_ROUNDS)
    return Rounds(system, solution, values, bool(moved @ moved < _WORRYING_STEP))
