"""The weak form: the equation ∂ρ/∂t = Σₚ θₚ fₚ(ρ), integrated against each product wⱼ(t) χₖ(x).

    yⱼₖ = ∫∫ wⱼ χₖ ∂ρ/∂t,        Xⱼₖ,ₚ = ∫∫ wⱼ χₖ fₚ(ρ),        y = Xθ + r.

Each term moves its space derivatives onto χ, so noisy data are only ever summed. Messenger and Bortz use this form
for the same equation (Physica D 439, 2022).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kernelid.data.densities.frames import Frames
from kernelid.domain.grid import Array
from kernelid.domain.modes import Modes
from kernelid.estimators.weak.operators import on_grid
from kernelid.estimators.weak.operators.base import Region
from kernelid.estimators.weak.windows import Windows
from kernelid.inference.equations import Trend
from kernelid.model.model import Model
from kernelid.model.operators import Operators
from kernelid.model.parameters import Parameter
from kernelid.parallel import LARGE, in_parallel
from kernelid.progress import progress

_WORK_ARRAYS = 4  # of the padded grid, for each frame in a block
_LONG = 8  # large arrays, which make enough blocks to share among threads


@dataclass(frozen=True)
class Integrals:
    """The weak form's linear system: y as `rate`, and each parameter's column of X. All are over (window, mode)."""

    rate: Array
    columns: dict[Parameter, Array]

    def regression(self, learned: Sequence[Parameter]) -> tuple[Array, Array]:
        """Return the `learned` parameters' columns, over (row, parameter), and y less what the given ones explain."""
        given = [key.given * column for key, column in self.columns.items() if key.given is not None]
        target = self.rate - sum(given, np.zeros(()))
        return np.array([self.columns[parameter].ravel() for parameter in learned]).T, target.ravel()


class WeakForm:
    """The operators of the species `own` on one region, with the test functions that they are integrated against."""

    def __init__(self, operators: Operators, own: int, region: Region, modes: Modes, windows: Windows) -> None:
        self.operators = operators
        self.own = own
        self.region = region
        self.modes = modes
        self.windows = windows
        self.terms = on_grid(operators, own, region)

    @classmethod
    def of(cls, model: Model, region: Region, modes: Modes, windows: Windows) -> "WeakForm":
        return cls(model.operators(model.values()), model.specification.own, region, modes, windows)

    def with_operators(self, operators: Operators) -> "WeakForm":
        return WeakForm(operators, self.own, self.region, self.modes, self.windows)

    def of_trend(self, trend: Trend, columns: Mapping[Parameter, Array]) -> Array:
        """Return a trend's column, from those of the parameters that it changes."""
        return self.windows.clock[:, None] * sum(change * columns[key] for key, change in trend.direction.items())

    def of_averages(self, averages: Array) -> dict[Parameter, Array]:
        """Approximate each column by that of the windows' mean densities, over (species, window, *grid)."""
        lengths = self.windows.integral.sum(axis=1)[:, None]
        silent = np.zeros(len(averages))
        found = (zip(term.parameters, term.integrals(averages, silent, self.modes), strict=True) for term in self.terms)
        return {key: lengths * column for columns in found for key, column in columns}

    def integrate(self, frames: Sequence[Frames], noise: Array | float = 0.0) -> Integrals:
        """Compute y and X, in one pass over each species' frames on the whole grid.

        `noise` is the σ of each species' noise, which is needed to correct the terms that it biases.
        """
        sigmas = np.broadcast_to(noise, len(frames))
        times = frames[0].times
        keys = [parameter for term in self.terms for parameter in term.parameters]

        def over_space(blocks: Sequence[tuple[slice, Array]]) -> tuple[slice, float, Array, list[Array]]:
            rho = np.array([block[(slice(None), *self.region.box)] for _, block in blocks])
            parts = [part for term in self.terms for part in term.integrals(rho, sigmas, self.modes)]
            return blocks[0][0], rho.max(), self.modes.integrate(rho[self.own]), parts

        copies = _WORK_ARRAYS * 2**self.region.whole.ndim
        all_blocks = zip(*(part.blocks(copies=copies) for part in frames), strict=True)
        rate = np.zeros((self.windows.count, self.modes.count))
        columns = {key: np.zeros(rate.shape) for key in keys}
        peak = 0.0
        largest_moment = 0.0
        is_large = self.region.grid.size * len(times) > _LONG * LARGE
        with progress("Integrating") as report:
            for span, highest, moments, parts in in_parallel(over_space, all_blocks, is_large):
                rate += self.windows.derivative[:, span] @ moments
                for key, part in zip(keys, parts, strict=True):
                    columns[key] += self.windows.integral[:, span] @ part
                peak = max(peak, highest)
                largest_moment = max(largest_moment, np.abs(moments).max())
                report(span.stop / len(times))
        steepest = np.sqrt(self.modes.eigenvalues.max())
        self._clear_rounding(columns, steepest * peak * largest_moment * np.ptp(times))
        return Integrals(rate, columns)

    def _clear_rounding(self, columns: dict[Parameter, Array], scale: float) -> None:
        """Zero each column that holds only rounding errors, which would look like data once scaled to unit length."""
        for term in self.terms:
            for parameter, size in term.rounding().items():
                if np.abs(columns[parameter]).max() <= size * scale:
                    columns[parameter][:] = 0
