"""Estimate the noise on a density from the density itself."""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.optimize import nnls

from kernelid.model.grid import Array

_BINS, _LEAST = 8, 40  # ranges of the density in which the noise is measured, and the fewest samples in one


@dataclass(frozen=True)
class Noise:
    """Independent noise of variance a + bρ + cρ². Counting gives b, and noise in proportion to the density c."""

    a: float
    b: float = 0.0
    c: float = 0.0

    @property
    def uniform(self) -> bool:
        return self.b == self.c == 0

    @property
    def floor(self) -> float:
        """σ where the density is zero."""
        return float(np.sqrt(self.a))

    def variance(self, rho: Array) -> Array:
        rho = np.maximum(rho, 0)
        return self.a + rho * (self.b + self.c * rho)

    def typical(self, rho: Array) -> float:
        """σ where the mass is."""
        return float(np.sqrt(np.average(self.variance(rho), weights=np.maximum(rho, 0))))

    @classmethod
    def of(cls, samples: Array) -> "Noise":
        """From the columns that `noise_samples` gives. The noise is uniform unless they clearly show otherwise."""
        level, coarse, fine = samples[:, np.isfinite(samples).all(axis=0)]
        uniform = cls(_spread(coarse) ** 2)
        if not level.size or level.max() <= 0:
            return uniform
        peak = level.max()
        bins = np.sqrt(np.maximum(level / peak, 0)) * _BINS // 1
        parts = [part for i in range(_BINS) if np.count_nonzero(part := bins == i) >= _LEAST]
        if len(parts) < 3:
            return uniform
        levels = np.array([max(level[part].mean() / peak, 0) for part in parts])
        spreads, finer = (np.array([_spread(values[part]) for part in parts]) for values in (coarse, fine))
        # Noise keeps its size under one more difference. What leaks through from a smooth density shrinks.
        upper = slice(len(parts) // 2, None)
        if not (
            spreads.min() > 0
            and spreads[upper].min() > 1.4 * spreads[0]
            and (finer > 0.8 * spreads)[upper].mean() > 0.6
        ):
            return uniform
        scale = np.maximum(spreads, 0.2 * spreads.max()) ** 2
        a, b, c = nnls(np.vander(levels, 3, increasing=True) / scale[:, None], spreads**2 / scale)[0]
        return cls(max(a, 0.1 * spreads[0] ** 2), b / peak, c / peak**2)


def noise_samples(block: Array, stride: int) -> Array:
    """Over (3, sample): the local density, and two high differences that keep white noise as it is and little else."""
    moved = np.moveaxis(block, 1 + int(np.argmax(block.shape[1:])), -1)
    order = min(4, moved.shape[-1] - 2)
    coarse = np.diff(np.diff(moved, axis=0), order)
    count = coarse.shape[-1] - 1
    around = np.mean([moved[..., shift : shift + count] for shift in range(1, order + 1)], axis=0)
    rows = [
        (around[1:] + around[:-1]) / 2,
        coarse[..., :-1] / np.sqrt(2 * comb(2 * order, order)),
        np.diff(coarse) / np.sqrt(2 * comb(2 * order + 2, order + 1)),
    ]
    return np.array([row.ravel()[::stride] for row in rows])


def _spread(samples: Array) -> float:
    """A Gaussian's σ from the samples within 3σ of zero, so that sharp fronts do not count as noise."""
    sizes = np.abs(samples[samples != 0])
    if not sizes.size:
        return 0.0
    sigma = np.median(sizes) / 0.67449
    return float(np.sqrt(np.mean(sizes[sizes <= 3 * sigma] ** 2) / 0.97334))
