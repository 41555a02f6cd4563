"""The weak form: the equation integrated against θⱼ(t)χₖ(x), with the space derivatives moved onto χ.

∫∫θχ ∂ρ/∂t = −∫∫θ ρ ∇χ·(∇W∗ρ + ∇V) + D ∫∫θ Δχ ρ^m + ∫∫θχ (aρ − bρ²)
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kernelid.assembly.modes import Modes
from kernelid.assembly.powers import unbiased_power
from kernelid.assembly.windows import Windows
from kernelid.model.convolution import Convolution, Spectrum
from kernelid.model.frames import Frames
from kernelid.model.functions import Term
from kernelid.model.grid import Array, Grid
from kernelid.model.stencils import averaged_gradient
from kernelid.model.unknowns import Unknowns
from kernelid.progress import progress

_CACHED_VALUES = 2**23  # stencils and spectra larger than this are made afresh


@dataclass(frozen=True, eq=False)
class Fields:
    """The force fields of all terms on one grid. `sources` is 1 where a density counts in convolutions."""

    convolution: Convolution
    kernels: list[Spectrum]
    confinements: list[Array]
    sources: Array

    @classmethod
    def on(cls, whole: Grid, box: tuple[slice, ...], unknowns: Unknowns, sources: Array) -> "Fields":
        """The fields on a box in the grid `whole`."""
        grid = whole.crop(box)
        convolution = Convolution(grid)
        # Trials differ in their box but share the whole grid, whose stencils are therefore worth keeping.
        small = len(unknowns.kernel) * whole.size * 2**whole.ndim * whole.ndim <= _CACHED_VALUES
        stencils = _stencils(unknowns.kernel, whole) if small else (averaged_gradient(t, grid) for t in unknowns.kernel)
        # The stencils are odd, so their transforms are imaginary.
        kernels = [convolution.spectrum(stencil).imag.copy() for stencil in stencils]
        return cls(convolution, kernels, [term.gradient_on(grid) for term in unknowns.confinement], sources)


@lru_cache(maxsize=2)
def _stencils(terms: tuple[Term, ...], grid: Grid) -> list[Array]:
    return [averaged_gradient(term, grid) for term in terms]


def weak_form(
    frames: Frames,
    box: tuple[slice, ...],
    windows: Windows,
    modes: Modes,
    fields: Fields,
    unknowns: Unknowns,
    noise: float,
) -> Array:
    """Each term's integrals over (term, window, mode), in the order of the parameters, then those of ∂ρ/∂t."""
    convolution, d = fields.convolution, frames.grid.ndim
    total = np.zeros((len(unknowns.given) + 1, windows.count, modes.count))
    peak = size = 0.0
    with progress("Integrating") as report:
        for span, block in frames.blocks(copies=4 * 2**d):
            rho = block[(slice(None), *box)]

            def transport(forces: Array | list[Array], rho: Array = rho) -> Array:
                return -sum((modes.project(rho * force, a) for a, force in enumerate(forces)), np.zeros(()))

            transform = 1j * convolution.forward(rho * fields.sources)
            plain = modes.project(rho)
            peak, size = max(peak, rho.max()), max(size, np.abs(plain).max())
            squares = -modes.project(unbiased_power(rho, 2, noise)) if unknowns.growth else 0 * plain
            columns = [
                *(transport([convolution.inverse(part * transform) for part in k]) for k in fields.kernels),
                *(transport(slope) for slope in fields.confinements),
                -modes.eigenvalues * modes.project(unbiased_power(rho, unknowns.exponent, noise)),
                plain,
                squares,
            ]
            _accumulate(total[:-1], windows.integral[:, span], np.array(columns))
            _accumulate(total[-1:], windows.derivative[:, span], plain[None])
            report(span.stop / len(frames.times))
    # A term that reaches no pair of occupied points holds only rounding, which scaling would magnify.
    steepest = np.sqrt(modes.eigenvalues.max())
    for column, spectrum in zip(total, fields.kernels, strict=False):
        if np.abs(column).max() <= 1e-14 * np.abs(spectrum).max() * steepest * peak * size * np.ptp(frames.times):
            column[:] = 0
    return total


def _accumulate(total: Array, weights: Array, values: Array) -> None:
    for j in np.flatnonzero(np.abs(weights).max(axis=1) > 0):
        total[:, j] += weights[j] @ values


def split(integrals: Array, unknowns: Unknowns) -> tuple[Array, Array]:
    """The unknown terms as columns, and ∂ρ/∂t less the given terms as the right side."""
    rows, given = integrals.reshape(len(integrals), -1), unknowns.given
    return rows[:-1][np.isnan(given)].T, rows[-1] - np.nan_to_num(given) @ rows[:-1]
