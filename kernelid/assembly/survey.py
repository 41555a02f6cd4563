"""A first pass over a density: its noise, its mass, and where it lives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from kernelid.assembly.noise import Noise, noise_samples
from kernelid.assembly.windows import Windows
from kernelid.errors import InputError
from kernelid.model.frames import Frames
from kernelid.model.gaps import fill_gaps
from kernelid.model.grid import Array
from kernelid.progress import progress

_SAMPLES = 2**20  # of filtered values, kept to estimate the noise
MAX_MISSING = 0.5  # of a frame
_FAINT = 1e-7  # of the peak: less than this is empty even without noise


@dataclass(frozen=True)
class Survey:
    """`averages` holds the mean density under each window, and `occupied` marks where it stands out of the noise."""

    windows: Windows
    noise: Noise
    averages: Array
    occupied: NDArray[np.bool_]
    masses: Array
    missing: int

    @property
    def box(self) -> tuple[slice, ...]:
        return ndimage.find_objects(self.occupied.astype(np.int8))[0]


def survey(frames: Frames) -> Survey:
    grid, windows = frames.grid, Windows.through(frames.times)
    averages = np.zeros((windows.count, grid.size))
    masses = np.zeros(len(frames.times))
    missing, done, samples, negative = 0, 0, [], False
    stride = -(-len(masses) * grid.size // _SAMPLES) | 1
    with progress("Reading frames") as report:
        for span, block in frames.blocks(overlap=1, fill=False):
            samples.append(noise_samples(block, stride))
            block, span = block[done - span.start :], slice(done, span.stop)
            negative |= bool((block < 0).any())
            if (gaps := np.isnan(block).reshape(len(block), -1).mean(axis=1)).max() > MAX_MISSING:
                raise InputError(
                    f"The frame at t = {frames.times[span][gaps.argmax()]:g} lacks {gaps.max():.0%} of its values, and "
                    f"at most {MAX_MISSING:.0%} can be filled in. Drop it, or crop the region that was not measured."
                )
            missing += int(np.isnan(block).sum())
            flat = fill_gaps(block).reshape(len(block), -1)
            averages += windows.average[:, span] @ flat
            masses[span] = flat.sum(axis=1) * grid.cell_volume
            done = span.stop
            report(done / len(masses))
    if not averages.max() > 0:
        raise InputError("The density is zero or negative everywhere. Check that the right values were read.")
    averages = averages.reshape(-1, *grid.shape)
    noise = Noise.of(np.concatenate(samples, axis=1))
    background = 0.0 if negative else 0.7 * noise.floor  # the mean of noise that was cut off at zero
    occupied = _occupied(averages - background, noise.floor * np.linalg.norm(windows.average, axis=1))
    return Survey(windows, noise, averages, occupied, masses, missing)


def _occupied(averages: Array, noise: Array) -> NDArray[np.bool_]:
    """Where the density exceeds its noise at some time and some degree of smoothing, with a margin."""
    d = averages.ndim - 1
    found = np.zeros(averages.shape[1:], dtype=bool)
    layers = np.concatenate([averages, averages.mean(axis=0, keepdims=True)])
    levels = np.append(noise, noise.max() * np.sqrt(2 / len(noise))).reshape(-1, *[1] * d)
    surprise = np.sqrt(2 * np.log(100 * layers.size))  # pure noise rarely gets this far anywhere
    for width in (3, 9):
        smooth = ndimage.uniform_filter(layers, (1, *[width] * d), mode="constant")
        threshold = np.maximum(surprise * levels / np.sqrt(width**d), _FAINT * layers.max())
        found |= (smooth > threshold).any(axis=0)
    if not found.any():
        return ~found
    margins = [max(2, int(0.04 * found.any(tuple(b for b in range(d) if b != a)).sum())) for a in range(d)]
    return ndimage.maximum_filter(found, [2 * margin + 1 for margin in margins])
