"""Add a steady drift along each axis to the model, where the whole population moves one way."""

from collections.abc import Sequence
from dataclasses import replace

from kernelid.corrections.base import Correction
from kernelid.diagnostics import Code
from kernelid.domain.grid import Grid
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates
from kernelid.model.specification import Specification
from kernelid.model.terms import Confinement


class Drift(Correction):
    code = Code.DRIFT
    is_a_guess = True
    argument = "confinement"

    def of_model(self, specification: Specification, grid: Grid) -> Specification:
        return replace(specification, drift=tuple(grid.names))

    def learned(self, models: Sequence[Model], estimates: Sequence[Estimates]) -> str:
        parts = zip(models, estimates, strict=True)
        speeds = [f"{key.name} = {found.values[key]:.3g}" for model, found in parts for key in model[Confinement].drift]
        return f"The population or the stage drifts, so a steady drift was added to the model: {', '.join(speeds)}."
