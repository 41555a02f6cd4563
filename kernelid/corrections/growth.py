"""Add logistic growth to the model, where the mass changes. Members may also cross the edges, so this is a guess."""

from collections.abc import Sequence
from dataclasses import replace

from kernelid.corrections.base import Correction
from kernelid.diagnostics import Code
from kernelid.domain.grid import Grid
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates
from kernelid.model.specification import Specification
from kernelid.model.terms import Growth


class Births(Correction):
    code = Code.MASS_DRIFT
    cause = "deaths"  # it is a rival only where the mass falls
    is_a_guess = True
    argument = "growth"

    def of_model(self, specification: Specification, grid: Grid) -> Specification:
        return replace(specification, growth=True)

    def learned(self, models: Sequence[Model], estimates: Sequence[Estimates]) -> str:
        rates = (f"{found.values[model[Growth].rate]:.3g}" for model, found in zip(models, estimates, strict=True))
        return f"The mass changes, so births and deaths were added to the model, at the rate {' and '.join(rates)}."
