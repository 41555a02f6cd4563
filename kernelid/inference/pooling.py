"""Combine experiments, and let each have its own strength, D and growth if they differ.

Replicates start alike, so one shared kernel would have to explain their differences by the small differences between
their starts, and would go wild. Each experiment e therefore may scale the kernel by 1 + sₑ, and likewise D and growth.
If that leaves them apart, each may scale the kernel's inner and outer parts too, which changes its shape. Deviations
that stand out of the noise stay, and the fit is that of the mean experiment. Its error then includes the spread between
the experiments, as in a meta-analysis with random effects (DerSimonian and Laird, Control. Clin. Trials 7, 1986).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from kernelid.domain.grid import Array
from kernelid.inference.factors import Factor, shape_factors, size_factors
from kernelid.inference.selection import Solution
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter, Values
from kernelid.regression.linear import with_covariance
from kernelid.significance import CONFIDENCE, INTERVAL, critical

Choose = Callable[[WhitenedSystem], Solution]


@dataclass(frozen=True, eq=False)
class Pooled:
    """All experiments as one `system`, and its `solution`.

    There are no `factors` if the experiments agree. The fit in which they were allowed to differ is then `apart`.
    """

    system: WhitenedSystem
    solution: Solution
    factors: Sequence[Factor] = ()
    apart: "Pooled | None" = None

    def deviations(self, factor: Factor) -> Array:
        """Return each experiment's relative deviation from the mean."""
        return factor.contrasts @ self.solution.values[self.system.places(factor.parameters)]

    def own_values(self, shared: Values, experiment: int) -> Values:
        values = dict(shared)
        for factor in self.factors:
            deviation = self.deviations(factor)[experiment]
            values |= {key: values[key] + deviation * change for key, change in factor.direction.items()}
        return values

    def deviations_along(self, weights: Values) -> Array:
        """Return the matrix that takes the solution to each experiment's deviation in Σ weight × parameter."""
        rows = np.zeros((len(self.factors[0].weights), len(self.system.parameters)))
        for factor in self.factors:
            change = sum(weights.get(key, 0.0) * value for key, value in factor.direction.items())
            rows[:, self.system.places(factor.parameters)] = change * factor.contrasts
        return rows

    def between(self, parameters: Sequence[Parameter]) -> tuple[Array, Array]:
        """Return the covariance that the spread adds to the mean, and the same widened by Student's t for a band."""
        if not self.factors:
            return np.zeros((len(parameters),) * 2), np.zeros((len(parameters),) * 2)
        shifts = np.array([factor.along(parameters) * np.linalg.norm(factor.weights) for factor in self.factors])
        total = shifts.T @ self.spread() @ shifts
        widening = stdtrit(len(self.factors[0].weights) - 1, (1 + CONFIDENCE) / 2) / INTERVAL
        return total, widening**2 * total

    def spread(self) -> Array:
        """Estimate the covariance of an experiment's deviations, over (factor, factor), less what noise adds to it."""
        scaled = np.zeros((len(self.factors), len(self.factors[0].weights), len(self.system.parameters)))
        for rows, factor in zip(scaled, self.factors, strict=True):
            shares = factor.weights / (1 - factor.weights @ factor.weights)
            rows[:, self.system.places(factor.parameters)] = np.sqrt(shares)[:, None] * factor.contrasts
        deviations = scaled @ self.solution.values
        seen = deviations @ deviations.T
        noise = np.einsum("fep,gep->fg", scaled @ self.solution.covariance, scaled)
        # Negative variances are cut in units of the noise, which leaves a well-measured spread as it is.
        sizes = np.sqrt(np.maximum(np.diag(noise), np.finfo(float).eps * np.diag(seen) + np.finfo(float).tiny))
        variances, directions = np.linalg.eigh((seen - noise) / np.outer(sizes, sizes))
        return np.outer(sizes, sizes) * (directions * np.maximum(variances, 0) @ directions.T)

    def stand_out(self, factors: Sequence[Factor]) -> bool:
        """Test whether the deviations in these factors are beyond chance."""
        places = self.system.places([key for factor in factors for key in factor.parameters])
        return self.solution.wald(places) > critical(len(places))


def pool(
    systems: Sequence[WhitenedSystem], models: Sequence[Model], guess: Values, choose: Choose, differ: bool = False
) -> Pooled:
    """Solve the experiments' equations together. `guess` gives the terms that each may scale.

    If they are known to `differ`, each keeps its own sizes without a test.
    """

    def solved(factors: Sequence[Factor]) -> Pooled:
        system = stacked(systems, factors)
        return Pooled(system, choose(system), factors)

    sizes = size_factors(systems, models, guess)
    if not sizes:
        return solved(())
    apart = solved(sizes)
    shapes = shape_factors(systems, models, guess)
    if shapes and _hint_at(shapes, systems, apart) and (reshaped := solved([*sizes, *shapes])).stand_out(shapes):
        return reshaped
    return apart if differ or apart.stand_out(sizes) else replace(solved(()), apart=apart)


def stacked(systems: Sequence[WhitenedSystem], factors: Sequence[Factor]) -> WhitenedSystem:
    """Join the experiments, with a further parameter for each contrast of each factor."""
    return WhitenedSystem.stacked([_with_contrasts(system, factors, index) for index, system in enumerate(systems)])


def _with_contrasts(system: WhitenedSystem, factors: Sequence[Factor], experiment: int) -> WhitenedSystem:
    shared = system.parameters
    parameters = (*shared, *(key for factor in factors for key in factor.parameters))
    identity = np.eye(len(shared) + 1)
    own = [np.outer(np.append(factor.along(shared), 0), factor.contrasts[experiment]) for factor in factors]
    return system.transformed(parameters, np.hstack([identity[:, :-1], *own, identity[:, -1:]]))


def _hint_at(further: Sequence[Factor], systems: Sequence[WhitenedSystem], pooled: Pooled) -> bool:
    """Test whether the residuals lie along further factors. That is far quicker than a fit with them."""
    gain = 0.0
    for experiment, system in enumerate(systems):
        residual = system.vector - _with_contrasts(system, pooled.factors, experiment).matrix @ pooled.solution.values
        columns = system.matrix @ np.transpose([part.along(system.parameters) for part in (*pooled.factors, *further)])
        gain += float(np.sum((columns @ with_covariance(columns, residual)[0]) ** 2))
    return gain > critical(len(further) * (len(systems) - 1))
