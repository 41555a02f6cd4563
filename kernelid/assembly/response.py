"""How the weak residual responds to a change in the data.

The residual of the test θⱼχ moves by Σₗ ∫ (θ′ⱼₗ χ − θⱼₗ Bⱼχ) δρₗ, where θ′ and θ are the window's weights on the
frames, and B is the adjoint of the equation's right side, linearised at the window's mean density:

    Bχ = D m ρ^(m−1) Δχ − ∇χ·(∇V + ∇W∗ρ) + ∇W∗(ρ∇χ) + (a − 2bρ) χ.
"""

import numpy as np

from kernelid.assembly.modes import Modes
from kernelid.assembly.weak import Fields
from kernelid.model.grid import Array
from kernelid.model.unknowns import DIFFUSIVITY, GROWTH, Unknowns


class Response:
    def __init__(self, modes: Modes, fields: Fields, averages: Array, unknowns: Unknowns, parameters: Array) -> None:
        self.modes, self._fields = modes, fields
        self.density = averages * fields.sources
        m, (birth, crowding) = unknowns.exponent, parameters[GROWTH]
        self._mobility = m * np.maximum(self.density, 0) ** (m - 1)
        self.diffusion = max(parameters[DIFFUSIVITY], 0) * self._mobility
        self.reaction = birth - 2 * crowding * self.density
        self.drift = np.zeros((len(averages), modes.grid.ndim, *modes.grid.shape))
        for weight, slope in zip(parameters[unknowns.confinement_part], fields.confinements, strict=True):
            self.drift += weight * slope
        active = [w * k for w, k in zip(parameters[unknowns.kernel_part], fields.kernels, strict=True) if w]
        self._kernel = 1j * sum(active, np.zeros(())) if active else None
        if self._kernel is not None:
            for drift, rho in zip(self.drift, self.density, strict=True):
                drift += fields.convolution.inverse(self._kernel * fields.convolution.forward(rho))

    def tests(self, weights: Array) -> tuple[Array, Array, list[Array]]:
        """χ, Δχ and ∇χ on the grid, for test functions given as rows of weights on the modes."""
        modes = self.modes
        slopes = [modes.expand(weights, a) for a in range(modes.grid.ndim)]
        return modes.expand(weights), modes.expand(-modes.eigenvalues * weights), slopes

    def adjoint(self, window: int, tests: tuple[Array, Array, list[Array]]) -> Array:
        """Bχ in one window."""
        values, curvature, slopes = tests
        result = self.diffusion[window] * curvature + self.reaction[window] * values
        for drift, slope in zip(self.drift[window], slopes, strict=True):
            result -= drift * slope
        if self._kernel is not None:
            convolution, rho = self._fields.convolution, self.density[window]
            product = sum(k * convolution.forward(rho * s) for k, s in zip(self._kernel, slopes, strict=True))
            result += self._fields.sources * convolution.inverse(np.asarray(product))
        return result

    def pairing(self, window: int, tests: tuple[Array, Array, list[Array]], changes: Array) -> Array:
        """For each term, the change in its integrals when ρ moves by `changes`, summed over the paired tests."""
        values, curvature, slopes = tests
        fields, rho = self._fields, self.density[window]
        convolution = fields.convolution
        local = np.array([(slope * changes).sum(axis=0) for slope in slopes])
        kernels: list[float] = []
        if fields.kernels:
            # By Parseval's identity one cross-spectrum serves every kernel.
            moved = convolution.forward(changes * fields.sources)
            cross = np.array([(convolution.forward(rho * slope).conj() * moved).sum(axis=0) for slope in slopes])
            cross = (cross + convolution.forward(local).conj() * convolution.forward(rho)).imag
            cross[..., 1 : (convolution.padded[-1] + 1) // 2] *= 2  # the half that a real transform leaves out
            kernels = [np.vdot(k, cross) / np.prod(convolution.padded) for k in fields.kernels]
        confinements = [-np.vdot(slope, local) for slope in fields.confinements]
        diffusion = np.sum(self._mobility[window] * curvature * changes)
        growth = [np.sum(values * changes), -2 * np.sum(rho * values * changes)]
        return np.array([*kernels, *confinements, diffusion, *growth]) * self.modes.grid.cell_volume
