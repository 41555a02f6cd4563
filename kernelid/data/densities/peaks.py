"""Guess the peaks that saturation has cut off.

The logarithm of a peak is nearly a parabola, so that is what is filled in smoothly. Its height is still unsure. Unless
the mass clearly changes, each frame's peaks are therefore scaled to give the mass of the frames that hide least.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from kernelid.data.densities.frames import Frames
from kernelid.data.densities.gaps import FILL_ERROR, fill_gaps
from kernelid.domain.grid import Array

_FAINT = 0.05  # of the highest value, below which a logarithm would be mostly noise
_HIGHEST = 4  # times the highest value that was seen, so that noise in a slope cannot make a tower
_LEAST_ERROR = 0.01  # of the mass, for a frame that hides nothing


def with_peaks(frames: Frames) -> Frames:
    """Return the frames with guesses for their gaps."""
    seen = np.zeros(len(frames.times))
    parts: dict[int, tuple[Array, Array]] = {}
    for span, block in frames.blocks(fill=False):
        seen[span] = np.nansum(block, axis=frames.grid.space)
        for index, frame in enumerate(block, span.start):
            if (gaps := np.isnan(frame) & frames.grid.inside).any() and np.nanmax(frame, initial=0) > 0:
                parts[index] = _rim_and_peak(frame, gaps, frames)
    hidden = np.array([sum(map(np.sum, parts.get(index, ()))) for index in range(len(seen))])
    masses = seen + hidden
    errors = np.hypot(FILL_ERROR * hidden, _LEAST_ERROR * masses)
    common = np.average(masses, weights=errors**-2)
    lacking = (common - masses) * np.all(np.abs(masses - common) < 3 * errors + errors.min())
    guesses = {}
    for index, (rim, peak) in parts.items():
        guesses[index] = rim + peak * (max(1 + lacking[index] / peak.sum(), 0) if peak.any() else 0)
    return replace(frames, guesses=guesses)


def _rim_and_peak(frame: Array, gaps: Array, frames: Frames) -> tuple[Array, Array]:
    """Split the guess for each missing value into the lowest one of its gap, and what rises above that."""
    top = np.nanmax(frame)
    logarithm = fill_gaps(np.log(np.maximum(frame / top, _FAINT))[None], frames.grid)[0]
    guess = top * np.exp(np.minimum(logarithm, np.log(_HIGHEST)))
    labels, count = ndimage.label(gaps)
    rim = np.array(ndimage.minimum(guess, labels, np.arange(1, count + 1)))[labels[gaps] - 1]
    return rim, guess[gaps] - rim
