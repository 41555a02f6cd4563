"""Convolution on a grid, by FFT."""

import math

import numpy as np
from scipy import fft

from kernelid.domain.grid import Array, Grid, length
from kernelid.domain.modes import contract

Spectrum = Array
_CACHED_VALUES = 2**16  # 0.5 MB, which a core's own cache holds


class Convolution:
    """(K∗ρ)(xᵢ) = Σⱼ K(xᵢ − xⱼ) ρⱼ × cell volume, over the last axes of arrays.

    Use it as ``inverse(spectrum(stencil) * of_crowd(density))``.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.padded = tuple(edge.transform_length(n) for edge, n in zip(grid.boundaries, grid.shape, strict=True))
        self._axes = list(zip(grid.space, grid.boundaries, grid.shape, strict=True))

    def batches(self, count: int, copies: int = 1) -> list[slice]:
        """Split `count` items, each of which has `copies` fields, into runs that are quick to transform together."""
        step = max(_CACHED_VALUES // (copies * math.prod(self.padded)), 1)
        return [slice(start, start + step) for start in range(0, count, step)]

    def spectrum(self, stencil: Array) -> Spectrum:
        """Return the Fourier transform of a stencil, multiplied by the cell volume.

        The stencil holds values on the offsets of this grid, or of a larger one with the same spacing.

        The transform has places for longer offsets, which get the straight line between the stencil's two ends. Zeros
        there would be a cliff in W, from which the crowd beyond an open edge would exert a false force.
        """
        values = stencil * self.grid.cell_volume
        for axis, boundary, points in self._axes:
            middle = values.shape[axis] // 2
            along = np.moveaxis(values, axis, -1)[..., middle - points + 1 : middle + points]
            along = along * boundary.offset_weights(points)
            circular = np.zeros((*along.shape[:-1], self.padded[axis]))
            circular[..., :points] = along[..., points - 1 :]
            circular[..., 1 - points :] += along[..., : points - 1]
            if (spare := self.padded[axis] - along.shape[-1]) > 0:
                line = np.linspace(along[..., -1], along[..., 0], spare + 2, axis=-1)
                circular[..., points : points + spare] = line[..., 1:-1]
            values = np.moveaxis(circular, -1, axis)
        return fft.rfftn(values, axes=self.grid.space)

    def from_finer(self, spectrum: Spectrum, finer: "Convolution") -> Spectrum:
        """Evaluate a stencil's spectrum at this grid's frequencies, from that on a finer grid with the same edges.

        A stencil that was made on this grid would be tens of percent off at its shortest waves.
        """
        matrices = []
        for axis, points in enumerate(self.padded):
            step, count = self.grid.spacing[axis], finer.padded[axis]
            offsets = fft.fftfreq(count) * count * finer.grid.spacing[axis]
            frequencies = (fft.rfftfreq if axis == self.grid.ndim - 1 else fft.fftfreq)(points, step)
            is_within = np.abs(offsets) < (points * step + finer.grid.spacing[axis]) / 2  # half of this grid's period
            matrices.append(is_within * np.exp(-2j * np.pi * np.outer(frequencies, offsets)))
        return contract(fft.irfftn(spectrum, finer.padded), matrices)

    def forward(self, values: Array) -> Spectrum:
        """Return the Fourier transform of a field that is zero beyond the edges."""
        # Axis by axis, so that rows which hold only padding are never transformed.
        result = fft.rfft(values, self.padded[-1])
        for axis in reversed(self.grid.space[:-1]):
            result = fft.fft(result, self.padded[axis], axis, overwrite_x=True)
        return result

    def of_crowd(self, rho: Array) -> Spectrum:
        """Return the Fourier transform of a density, with the members who are taken to be beyond its open edges."""
        for axis, boundary, _ in self._axes:
            rho = boundary.continued(rho, axis)
        return self.forward(rho)

    def inverse(self, product: Spectrum) -> Array:
        """Transform a spectrum back to the grid. This is the adjoint of `forward`, and it overwrites `product`."""
        for axis in self.grid.space[:-1]:
            keep = (..., slice(self.grid.shape[axis]), *[slice(None)] * (-axis - 1))
            product = fft.ifft(product, axis=axis, overwrite_x=True)[keep]
        return fft.irfft(product, self.padded[-1])[..., : self.grid.shape[-1]]

    def onto_crowd(self, product: Spectrum) -> Array:
        """Transform a spectrum back to the grid by the adjoint of `of_crowd`.

        A cell at an open edge collects the values of all the cells beyond it, for which it stands in.
        """
        for axis, boundary, points in self._axes[:-1]:
            product = boundary.gathered(fft.ifft(product, axis=axis, overwrite_x=True), axis, points)
        axis, boundary, points = self._axes[-1]
        return boundary.gathered(fft.irfft(product, self.padded[-1]), axis, points)

    def parseval_weights(self) -> Array:
        """Return the weights w along the last axis for which Σ f g = Σ w Re(F* G).

        They make up for the half of the spectrum that a real transform leaves out.
        """
        weights = np.ones(self.padded[-1] // 2 + 1)
        weights[1 : (self.padded[-1] + 1) // 2] = 2
        return weights / np.prod(self.padded)

    def pairs(self, frames: Array, others: Array) -> tuple[Array, Array]:
        """Return the length of every offset, and the weight of the pairs at that offset, as two flat arrays.

        The weight is Σₓ ρ(x) σ(x + offset), summed over the `frames` of ρ and the `others` of σ.
        """
        power = np.zeros(())
        for frame, other in zip(frames, others, strict=True):
            transform = self.forward(frame)
            power = power + transform.conj() * (transform if others is frames else self.forward(other))
        counts = fft.irfftn(power, self.padded)
        for axis, boundary, points in self._axes:
            along = np.moveaxis(counts, axis, -1)[..., np.arange(1 - points, points)]
            counts = np.moveaxis(along * boundary.offset_weights(points), -1, axis)
        r = length(self.grid.offsets())
        # Across more than half of a window, the unseen crowd would exert most of the force.
        visible = r <= min([self.grid.widths[axis] / 2 for axis, edge, _ in self._axes if edge.leaks], default=np.inf)
        return r.ravel(), (counts * visible).ravel()
