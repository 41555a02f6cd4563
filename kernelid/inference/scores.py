"""Test whether the data ask for terms that the model lacks. Only those terms' columns are needed, and no new fit.

Rao's score test asks whether the residual lies along the new columns. If it hints at that, the kernel is chosen anew
beside them, since false terms may have been standing in for them. What the wider fit gains must then be beyond chance,
with the error that it leaves counted as noise. So terms that explain only a small part of a misfit do not stand out.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import chdtrc

from kernelid.domain.grid import Array
from kernelid.inference.answer import Answer
from kernelid.inference.equations import Trend
from kernelid.inference.selection import Selection, Solution, fitted, score
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.operators import Operator, coefficient
from kernelid.model.parameters import Parameter, Values, named
from kernelid.significance import CONFIDENCE, critical

Name = TypeVar("Name")


@dataclass(frozen=True, eq=False)
class Score:
    """The `coefficients` of further terms, the model's own `values` beside them, and the change of the `cost`."""

    coefficients: Array
    values: Values
    cost: float


def clear_terms(
    answer: Answer, model: Model, candidates: Mapping[Name, Sequence[Operator | Trend]]
) -> Iterator[tuple[Name, Score]]:
    """Try each group of terms in one species' equation, and yield those that stand out."""
    groups = {
        name: {Parameter("further", f"{group} {index}"): term for index, term in enumerate(terms)}
        for group, (name, terms) in enumerate(candidates.items())
    }
    further = {key: term for group in groups.values() for key, term in group.items()}
    whole = answer.rounds.widened(further, model.specification.own)
    plain = whole.holding(dict.fromkeys(further, 0.0))
    base = answer.selection.again(plain, answer.rounds.solution.kept)
    for name, group in groups.items():
        system = whole.holding({key: 0.0 for key in further if key not in group})
        places = system.places(list(group))
        if chdtrc(len(group), score(system, base.embedded(plain, system), list(group))) > 1 - CONFIDENCE:
            continue
        solution, gain = _wider_fit(answer.selection, system, base.kept, list(group))
        if gain > critical(len(group)):
            values = {**answer.rounds.values, **named(system.parameters, solution.values)}
            cost = answer.selection.cost(system, solution) + critical(len(group)) - answer.selection.cost(plain, base)
            yield name, Score(solution.values[places], values, cost)


def best_modification(
    answer: Answer, model: Model, changes: Mapping[Parameter, Operator], sizes: Array
) -> Score | None:
    """Add to each parameter's operator the one in `changes`, times each size in turn, and choose the terms anew.

    Returns the best of those fits, with its size as the one coefficient, if it is clearly better than the plain one.
    """
    further = {Parameter("further", key.name): part for key, part in changes.items()}
    whole = answer.rounds.widened(further, model.specification.own)
    plain = whole.holding(dict.fromkeys(further, 0.0))
    unchanged = np.eye(len(whole.parameters) + 1)[:, [*whole.places(plain.parameters), -1]]
    change = np.zeros_like(unchanged)
    for key, row in zip(changes, whole.places(list(further)), strict=True):
        if key in plain.parameters:
            change[row, plain.places([key])] = 1
        else:  # A given term is part of the right side.
            change[row, -1] = -coefficient(answer.rounds.values, key)
    selection = answer.selection
    before = selection.cost(plain, selection.again(plain, answer.rounds.solution.kept))
    scores = []
    for size in sizes:
        system = whole.transformed(plain.parameters, unchanged + size * change)
        solution = selection(system)
        cost = selection.cost(system, solution) + critical() - before
        scores.append(Score(np.array([size]), named(system.parameters, solution.values), cost))
    best = min(scores, key=lambda found: found.cost)
    return best if best.cost < 0 else None


def _wider_fit(
    selection: Selection, system: WhitenedSystem, kept: list[Parameter], further: list[Parameter]
) -> tuple[Solution, float]:
    """Fit the further terms beside the kernel, and return the χ² that they gain. Under splines that is Wald's."""
    anew = selection(system)
    if selection.smooths:
        return anew, anew.wald(system.places(further))
    system = system.for_choosing()
    before = system.misfit(fitted(system, kept).values)
    price = critical(tries=len(selection.optional))

    def gain(solution: Solution) -> float:
        """A term that enters pays its price. One that leaves earns it back, unless the fit has grown in all."""
        left = system.misfit(solution.values)
        added = len(solution.kept) - len(kept)
        paid = price * (max(added - len(further), 0) + min(added - 1, 0))
        return (before - left - system.hidden_error(left)) / system.inflation(left) - paid

    best = max(fitted(system, [*kept, *further]), fitted(system, anew.kept), key=gain)
    return best, gain(best)
