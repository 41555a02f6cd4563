"""Combine experiments, and let each have its own strength and D if they differ.

Replicates start alike, so one shared kernel would have to explain their differences by the small differences between
their starts, and would go wild. Each experiment e therefore may scale the kernel by 1 + sₑ and D by 1 + dₑ. If these
deviations stand out of the noise they stay, and the fit is that of the mean experiment. Its error then includes the
spread between the experiments, as in a meta-analysis with random effects (DerSimonian and Laird, Control. Clin.
Trials 7, 1986).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.special import stdtrit

from kernelid.domain.grid import Array
from kernelid.inference.selection import Solution
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter, Values
from kernelid.model.terms import Diffusion, Interaction
from kernelid.significance import CONFIDENCE, INTERVAL, critical

Choose = Callable[[WhitenedSystem], Solution]

_USUAL_SPREAD = 0.2  # between wells. An experiment whose own noise is larger than this counts for less in the mean.
CONTRAST = "pooling"  # the `term` of the parameters by which the experiments differ


@dataclass(frozen=True, eq=False)
class Factor:
    """A term that each experiment scales by itself.

    Attributes:
        name: What users call its size.
        own: The species whose term it is.
        direction: The change of the parameters that doubles the term.
        weights: Each experiment's share in the mean.
        contrasts: Over (experiment, contrast): the deviations that leave that mean as it is.
    """

    name: str
    own: int
    direction: Values
    weights: Array
    contrasts: Array

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter(CONTRAST, f"{self.name} {self.own} {index}") for index in range(self.contrasts.shape[1])]

    def along(self, parameters: Sequence[Parameter]) -> Array:
        return np.array([self.direction.get(key, 0.0) for key in parameters])


@dataclass(frozen=True, eq=False)
class Pooled:
    """All experiments as one `system`, and its `solution`. There are no `factors` if the experiments agree."""

    system: WhitenedSystem
    solution: Solution
    factors: Sequence[Factor] = ()

    def deviations(self, factor: Factor) -> Array:
        """Return each experiment's relative deviation from the mean."""
        return factor.contrasts @ self.solution.values[self.system.places(factor.parameters)]

    def spread(self, factor: Factor) -> float:
        """Estimate the deviations' standard deviation, less what noise adds to it."""
        places = self.system.places(factor.parameters)
        noise = np.diag(factor.contrasts @ self.solution.covariance[np.ix_(places, places)] @ factor.contrasts.T)
        excess = factor.weights @ (self.deviations(factor) ** 2 - noise)
        return float(np.sqrt(max(excess, 0.0) / (1 - factor.weights @ factor.weights)))

    def own_values(self, shared: Values, experiment: int) -> Values:
        values = dict(shared)
        for factor in self.factors:
            deviation = self.deviations(factor)[experiment]
            values |= {key: values[key] + deviation * change for key, change in factor.direction.items()}
        return values

    def between(self, parameters: Sequence[Parameter]) -> tuple[Array, Array]:
        """Return the covariance that the spread adds to the mean, and the same widened by Student's t for a band."""
        total = np.zeros((len(parameters),) * 2)
        widening = 1.0
        for factor in self.factors:
            shift = factor.along(parameters) * self.spread(factor) * np.linalg.norm(factor.weights)
            total += np.outer(shift, shift)
            widening = stdtrit(len(factor.weights) - 1, (1 + CONFIDENCE) / 2) / INTERVAL
        return total, widening**2 * total


def pool(systems: Sequence[WhitenedSystem], models: Sequence[Model], guess: Values, choose: Choose) -> Pooled:
    """Solve the experiments' equations together. `guess` gives the terms that each may scale."""
    if factors := _factors(systems, models, guess):
        system = stacked(systems, factors)
        solution = choose(system)
        places = system.places([key for factor in factors for key in factor.parameters])
        if solution.wald(places) > critical(len(places)):
            return Pooled(system, solution, factors)
    system = WhitenedSystem.stacked(systems)
    return Pooled(system, choose(system))


def stacked(systems: Sequence[WhitenedSystem], factors: Sequence[Factor]) -> WhitenedSystem:
    """Join the experiments, with a further parameter for each contrast of each factor."""
    shared = systems[0].parameters
    parameters = (*shared, *(key for factor in factors for key in factor.parameters))
    identity = np.eye(len(shared) + 1)
    parts = []
    for index, system in enumerate(systems):
        own = [np.outer(np.append(factor.along(shared), 0), factor.contrasts[index]) for factor in factors]
        parts.append(system.transformed(parameters, np.hstack([identity[:, :-1], *own, identity[:, -1:]])))
    return WhitenedSystem.stacked(parts)


def _factors(systems: Sequence[WhitenedSystem], models: Sequence[Model], guess: Values) -> list[Factor]:
    parameters = systems[0].parameters
    found = []
    for model in models:
        for name, term in (("strength", model[Interaction]), ("diffusivity", model[Diffusion])):
            direction = {key: change for key, change in term.scaling(guess).items() if key in parameters}
            along = np.array([direction.get(key, 0.0) for key in parameters])
            precisions = np.array([np.sum((system.matrix @ along) ** 2) for system in systems])
            if np.count_nonzero(precisions) > 1:
                weights = precisions / (1 + _USUAL_SPREAD**2 * precisions)
                weights /= weights.sum()
                found.append(Factor(name, model.specification.own, direction, weights, null_space(weights[None])))
    return found
