"""Errors of localisation in positions that have no identities.

Take the mean of exp(ikx) over each frame. Brownian steps add up in it, while errors of localisation are new in each
frame. So its third differences over two frames have twice the variance of those over one under the first, and the same
under the second. If V₁ and V₂ are these variances, errors of the size σ among N individuals give 2V₁ − V₂ = 20 k²σ²/N.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kernelid.data.experiments import Experiment, PositionExperiment
from kernelid.data.positions import Positions
from kernelid.diagnostics import Code, Diagnostic
from kernelid.domain.grid import Array

_WAVES = np.array([1.0, 1.5, 2.0, 3.0, 4.0])  # k, times the population's spread
_WHITE = 20  # the variance of a third difference of unit white noise
_LEAST_FRAMES = 20  # with fewer, chance alone could bring V₂/V₁ down to the threshold
_MOSTLY_WHITE = 1.3  # V₂/V₁, which is that small once σ² exceeds 0.7 of a Brownian step's variance
_SAME_INDIVIDUALS = 0.25  # of the variance that fresh samples would give. With more, a wave forgets each frame.
_MATTERS = 0.05  # of the spread
_MOST_VALUES = 2 * 10**5  # individuals × frames, beyond which only the last frames are looked at


def on_jitter(experiments: Sequence[Experiment], own: int) -> Iterator[Diagnostic]:
    """It looks at the first experiment, since all were located in the same way."""
    first = experiments[0]
    if isinstance(first, PositionExperiment) and (sigma := position_noise(first.positions[own])):
        yield Diagnostic(
            Code.POSITION_NOISE,
            f"The positions jitter by about {sigma:.2g} from frame to frame without going anywhere, as errors of "
            "localisation do. That biases D and the kernel. Link them into tracks (--columns id=…), whose method "
            "allows for it.",
        )


def position_noise(positions: Positions) -> float:
    """σ, if it is clear and large enough to matter; or 0."""
    frames = max(int(_MOST_VALUES / positions.counts.mean()), _LEAST_FRAMES)
    clouds = positions.clouds[-frames:]
    spread = float(np.mean([cloud.std(axis=1) for cloud in clouds]))
    if len(clouds) < _LEAST_FRAMES or not spread:
        return 0.0
    count = positions.counts.mean()
    k = _WAVES / spread
    means = np.array([np.exp(1j * np.multiply.outer(cloud, k).astype(np.float32)).mean(axis=1) for cloud in clouds])
    near, far = (_third_variance(means, lag) for lag in (1, 2))
    fresh = _WHITE * (1 - np.mean(np.abs(means) ** 2, axis=0)) / count
    usable = near < _SAME_INDIVIDUALS * fresh
    if np.count_nonzero(usable) < 2:
        return 0.0
    near, far = (np.mean((variance / k**2)[usable]) for variance in (near, far))
    sigma = float(np.sqrt(max(2 * near - far, 0) * count / _WHITE))
    return sigma if far < _MOSTLY_WHITE * near and sigma > _MATTERS * spread else 0.0


def _third_variance(series: Array, lag: int) -> Array:
    for _ in range(3):
        series = series[lag:] - series[:-lag]
    return np.mean(np.abs(series) ** 2, axis=0)
