"""Gauss-Newton steps on all experiments together. Each chooses the terms anew, on the linearised system."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kernelid.domain.grid import Array
from kernelid.errors import InputError, SimulationError
from kernelid.estimators.trajectory.likelihood import Likelihood, Linearisation, Prediction
from kernelid.estimators.trajectory.stepping import MAX_STAGES
from kernelid.inference.selection import Solution, fitted, optional_parameters
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter, Values, named, vector
from kernelid.model.terms import Diffusion
from kernelid.progress import progress

Choose = Callable[[WhitenedSystem], Solution]

_MAX_ROUNDS = 30  # most fits take three to eight
_LEFT_BY_A_ROUND = 0.7  # of the work, for the progress bar
_RETURNS = 2  # to one set of terms, after which the choice is taken to go in a circle
_HALVINGS = 7  # of a step that blows up or disappoints
_PROMISE = 0.2  # the share of the promised fall in χ² that a step must bring
_SLACK = 0.02  # of the root of the count of values, in χ², for the responses' own error
_DETOUR = 0.25  # of χ², by which it may rise unforeseen when terms are dropped, since the next steps mend that
_NEGLIGIBLE_STEP = 0.05  # in χ², so a fifth of a standard error
_NEGLIGIBLE_SHARE = 1e-7  # of the signal's χ², or 0.03% of the estimate; without noise, standard errors are no measure
_WORRYING_STEP = 4.0  # two standard errors
_SLOWER = 5  # times the last solution's work, beyond which a step counts as blowing up
_LEAST_STAGES = 2000
_TOWARDS_ZERO = 0.2  # of its value, which is as far as D falls in one step


@dataclass(frozen=True, eq=False)
class Found:
    """Where the search ended: the predictions there, their linear system, and its solution."""

    predictions: list[Prediction]
    system: WhitenedSystem
    solution: Solution
    converged: bool

    @property
    def values(self) -> Values:
        return {**self.predictions[0].values, **named(self.system.parameters, self.solution.values)}


class Search:
    def __init__(self, likelihoods: Sequence[Likelihood], models: Sequence[Model]) -> None:
        self.likelihoods = likelihoods
        self._diffusions = [model[Diffusion] for model in models]
        self._optional = optional_parameters(models, None)

    def predict(self, values: Values, firsts: Sequence[Array], most_stages: int = MAX_STAGES) -> list[Prediction]:
        return [part.predict(values, first, most_stages) for part, first in zip(self.likelihoods, firsts, strict=True)]

    def run(self, at: list[Prediction], parameters: tuple[Parameter, ...], choose: Choose) -> Found:
        """From these predictions, over these parameters. The others stay as they are.

        Two sets of terms may each prefer the other. The smaller one is then kept, with the other as its rival.
        """
        lasts: Sequence[Linearisation | None] = [None] * len(at)
        supports: list[set[Parameter]] = []
        with progress("Fitting the trajectory") as report:
            for number in range(_MAX_ROUNDS):
                parts = zip(self.likelihoods, at, lasts, strict=True)
                lasts = linear = [part.linearised(here, parameters, last) for part, here, last in parts]
                system = WhitenedSystem.stacked([part.system for part in linear])
                solution = choose(system)
                if not supports or set(solution.kept) != supports[-1]:
                    supports.append(set(solution.kept))
                    if supports.count(supports[-1]) > _RETURNS and len(supports[-1]) <= len(supports[-2]):
                        choose = partial(
                            fitted,
                            kept=solution.kept,
                            rivals=[[key for key in parameters if key in supports[-2] & self._optional]],
                        )
                solution = self._within_bounds(solution, parameters, at[0].values)
                step = solution.values - vector(at[0].values, parameters)
                size = float(np.sum((system.matrix @ step) ** 2))
                if number > 0 and size < max(_NEGLIGIBLE_STEP, _NEGLIGIBLE_SHARE * system.signal):
                    return Found(at, system, solution, True)
                stepped = self._stepped(at, linear, step)
                if stepped is None:
                    break
                at = stepped
                report(1 - _LEFT_BY_A_ROUND ** (number + 1))
        if size < _WORRYING_STEP:
            return Found(at, system, solution, True)
        reached = vector(at[0].values, parameters)
        kept = [parameter for parameter, value in zip(parameters, reached, strict=True) if value]
        return Found(at, system, Solution(reached, solution.covariance, kept), False)

    def _within_bounds(self, solution: Solution, parameters: Sequence[Parameter], now: Values) -> Solution:
        """A constant D stays positive, and m at least 1. The other parameters make up for that as well as they can."""
        least = {part.constant: _TOWARDS_ZERO * now[part.constant] for part in self._diffusions if part.constant}
        least |= {key: part.least_exponent for part in self._diffusions for key in part.nonlinear}
        bounds = np.array([least.get(parameter, -np.inf) for parameter in parameters])
        values = solution.values
        held = np.zeros(len(values), dtype=bool)
        while (beyond := (values < bounds) & ~held).any():
            held |= beyond
            across = solution.covariance[:, held]
            values = solution.values + across @ np.linalg.lstsq(across[held], (bounds - solution.values)[held])[0]
        return Solution(np.maximum(values, bounds), solution.covariance, solution.kept, solution.rivals)

    def _stepped(self, at: list[Prediction], linear: list[Linearisation], step: Array) -> list[Prediction] | None:
        """The longest share of the step that keeps its promise, or None. Dropping a term promises a rise."""
        parameters = linear[0].system.parameters
        now = vector(at[0].values, parameters)
        before = sum(here.misfit(part.weights) for here, part in zip(at, linear, strict=True))
        slack = _SLACK * np.sqrt(sum(part.system.rows for part in linear))
        drops_terms = ((now != 0) & (now + step == 0)).any()
        most_stages = min(max(_SLOWER * max(here.solution.stages for here in at), _LEAST_STAGES), MAX_STAGES)
        for share in 0.5 ** np.arange(_HALVINGS):
            moves = [share * part.imitations @ np.append(-step, 1) for part in linear]
            firsts = [here.first + move for here, move in zip(at, moves, strict=True)]
            try:
                values = self._straightened(at[0], named(parameters, now + share * step))
                trial = self.predict(values, firsts, most_stages)
            except (SimulationError, InputError):  # the second for a kernel that its constants have made infinite
                continue
            promised = sum(part.misfit_after(share, step) for part in linear)
            after = sum(here.misfit(part.weights) for here, part in zip(trial, linear, strict=True))
            allowed = max(before - _PROMISE * (before - promised), promised + _PROMISE * (promised - before))
            if after <= allowed + slack + (_DETOUR * before if drops_terms and share == 1 else 0):
                return trial
        return None

    def _straightened(self, at: Prediction, moved: Values) -> Values:
        """The data fix D ρ^(m−1) at their usual density, and not D. So it is that product which moves in a line."""
        values = {**at.values, **moved}
        for diffusion, rho in zip(self._diffusions, at.solution.frames.swapaxes(0, 1), strict=True):
            rise = diffusion.power(values) - diffusion.power(at.values)
            usual = np.sum(rho**2) / np.sum(np.abs(rho))
            for key in (key for key in diffusion.parameters if key in moved and rise):
                product = values[key] + at.values[key] * np.log(usual) * rise
                values[key] = (
                    max(product, _TOWARDS_ZERO * at.values[key]) if diffusion.constant else product
                ) * usual**-rise
        return values
