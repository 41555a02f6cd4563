"""The ways in which one experiment may differ from the mean of them all: in a term's size, or in the kernel's shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from kernelid.domain.grid import Array
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter, Values, named, vector
from kernelid.model.terms import Diffusion, Growth, Interaction
from kernelid.model.terms.base import EquationTerm

USUAL_SPREAD = 0.2  # between wells. An experiment whose own noise is larger than this counts for less in the mean.
CONTRAST = "pooling"  # the `term` of the parameters by which the experiments differ
STRENGTH = "strength"
# Each size, and the term that it scales.
SIZES: dict[str, type[EquationTerm]] = {STRENGTH: Interaction, "diffusivity": Diffusion, "growth_rate": Growth}
_PARTS = 5  # of a kernel, from the inside out. Scaled apart, they mimic a range that is a third longer to about 2%.


@dataclass(frozen=True, eq=False)
class Factor:
    """A term, or a part of one, that each experiment scales by itself.

    Attributes:
        name: A key of `SIZES`, or else the name of a part of the kernel.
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
        return _along(self.direction, parameters)


def size_factors(systems: Sequence[WhitenedSystem], models: Sequence[Model], guess: Values) -> list[Factor]:
    """List the terms whose size at least two of the experiments measure."""
    found = (
        _factor(name, model, model[term].scaling(guess), systems) for model in models for name, term in SIZES.items()
    )
    return list(filter(None, found))


def shape_factors(systems: Sequence[WhitenedSystem], models: Sequence[Model], guess: Values) -> list[Factor]:
    """List the kernels' parts. The part that is most like the whole is left out, since the strength scales it."""
    parameters = systems[0].parameters
    columns = named(parameters, np.linalg.norm(np.concatenate([system.matrix for system in systems]), axis=0))
    found = []
    for model in models:
        interaction = model[Interaction]
        kernels = (
            [*kernel, *constants] for kernel, constants in zip(interaction.kernels, interaction.constants, strict=True)
        )
        parts = [part for keys in kernels for part in _parts(keys, guess, columns)]
        if whole := interaction.scaling(guess):
            parts = sorted(parts, key=lambda part: sum(abs(part[key]) * columns[key] for key in part if key in whole))[
                :-1
            ]
        found += [_factor(f"part {index}", model, part, systems) for index, part in enumerate(parts)]
    return list(filter(None, found))


def _parts(keys: Sequence[Parameter], guess: Values, columns: Values) -> list[Values]:
    """Split a kernel into parts that sum to it: its few terms, or overlapping runs of them with like effects."""
    kept = [key for key in keys if columns.get(key) and guess[key]]
    if len(kept) <= _PARTS:
        return [{key: guess[key]} for key in kept]
    values = vector(guess, kept)
    effects = np.abs(values) * vector(columns, kept)
    places = (_PARTS - 1) * (np.cumsum(effects) - effects / 2) / effects.sum()
    return [named(kept, values * np.maximum(1 - np.abs(places - peak), 0)) for peak in range(_PARTS)]


def _factor(name: str, model: Model, direction: Values, systems: Sequence[WhitenedSystem]) -> Factor | None:
    parameters = systems[0].parameters
    direction = {key: change for key, change in direction.items() if key in parameters}
    precisions = np.array([np.sum((system.matrix @ _along(direction, parameters)) ** 2) for system in systems])
    if np.count_nonzero(precisions) < 2:
        return None
    weights = precisions / (1 + USUAL_SPREAD**2 * precisions)
    weights /= weights.sum()
    return Factor(name, model.specification.own, direction, weights, null_space(weights[None]))


def _along(direction: Values, parameters: Sequence[Parameter]) -> Array:
    return np.array([direction.get(key, 0.0) for key in parameters])
