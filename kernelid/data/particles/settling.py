"""Whether a crowd has settled, so that its early frames are arranged as its late ones are.

Each frame is described by the means, over its individuals, of a few features: the distance to the nearest neighbour,
and the share of the others within some larger distances. Their sampling errors follow from their scatter within the
frame. Frames that resemble the next one count as fewer, as for an autoregression of the first order.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kernelid.data.densities.observation import evenly
from kernelid.data.particles.tracks import Tracks
from kernelid.domain.grid import Array
from kernelid.domain.pairs import distances_between, periodic_tree
from kernelid.parallel import in_parallel
from kernelid.significance import critical

_FRAMES = 30  # at most are looked at, of which the first third is set against the last
_ENOUGH = 9  # frames, whose scatter then gives a standard deviation to a quarter
_CENTRES, _OTHERS = 200, 1000  # individuals in each frame, which measure a change to a few percent
_SHARES = (0.02, 0.1, 0.3)  # of all pairs lie within the distances
_PAIRED = 4  # a mean over pairs varies this many times as much as one over independent individuals
_NOTICED = 0.25  # of a feature: a test that could miss such a change has shown nothing
# A feature that is so alike from frame to frame, and changes by so much, may be a trend as well as chance.
_ONE_WAY, _CREEP = 0.8, 0.05
_MIXED = 0.05  # of the variance between independent frames. With less, hardly anybody has changed neighbours.


class Settling(NamedTuple):
    """The result of testing whether a crowd has settled.

    `change` is the largest relative change that is beyond chance, or 0. `is_shown` says whether the frames could have
    shown one.
    """

    change: float
    is_shown: bool

    @property
    def is_settled(self) -> bool:
        return self.is_shown and not self.change


def settling(everyone: Sequence[Tracks], is_confined: bool) -> Settling:
    """Test whether one species has settled, using its tracks in several experiments together.

    A crowd that `is_confined` must also stay in its place.
    """
    moving = [tracks for tracks in everyone if len(tracks.times) > 1]
    parts = list(in_parallel(partial(_compared, is_confined=is_confined), moving, len(moving) > 1))
    if not parts:
        return Settling(0.0, False)
    change, variance, mixing, likeness = np.mean(parts, axis=0)
    limit = np.sqrt(critical(tries=len(change)) * variance / len(parts))
    largest = float(np.abs(change[np.abs(change) > limit]).max(initial=0))
    creeps = ((likeness > _ONE_WAY) & (np.abs(change) > _CREEP)).any()
    return Settling(largest, bool(limit[len(_SHARES)] < _NOTICED and mixing[0] > _MIXED and not creeps))


def _compared(tracks: Tracks, is_confined: bool) -> tuple[Array, Array, Array, Array]:
    """Compare the early frames with the late ones, and return four figures for each feature.

    They are its relative change, the variance of that, its scatter over that of independent frames, and the
    correlation of one frame with the next.
    """
    clouds = [tracks.crowd.clouds[frame] for frame in evenly(min(_FRAMES, len(tracks.times)), len(tracks.times))]
    radii = np.quantile(_distances(clouds[len(clouds) // 2], tracks.periods), _SHARES)
    features = [_features(cloud, tracks, radii, is_confined) for cloud in clouds]
    means = np.array([own.mean(axis=1) for own in features])
    variance = _PAIRED * np.mean([own.var(axis=1) / own.shape[1] for own in features], axis=0) + np.finfo(float).tiny
    mixing = means.var(axis=0, ddof=1) / variance
    if len(means) >= _ENOUGH:  # Individuals who keep apart vary less than independent ones, as the frames then show.
        variance *= np.clip(mixing, np.finfo(float).eps, 1)
    sizes = np.abs(means.mean(axis=0)) + np.sqrt(variance)
    third = max(len(means) // 3, 1)
    likeness = np.clip(1 - np.mean(np.diff(means, axis=0) ** 2, axis=0) / (2 * variance), 0, 1)
    independent = np.maximum(third * (1 - likeness) / (1 + likeness), 1)
    change = means[-third:].mean(axis=0) - means[:third].mean(axis=0)
    return change / sizes, 2 * variance / independent / sizes**2, mixing, likeness


def _features(cloud: Array, tracks: Tracks, radii: Array, is_confined: bool) -> Array:
    """Return the features of one frame, over (feature, individual).

    A position is measured in units of the crowd's width, with the value 1 at the crowd's centre.
    """
    centres = _thinned(cloud, _CENTRES)
    nearest = periodic_tree(cloud, tracks.periods).query(centres.T, [2], distance_upper_bound=radii[-1])[0][:, 0]
    r = _distances(cloud, tracks.periods)
    shares = np.count_nonzero(r < radii[:, None, None], axis=-1) / r.shape[1]
    places = (
        1 + (centres - tracks.x.mean(axis=1, keepdims=True)) / tracks.x.std(axis=1, keepdims=True)
        if is_confined
        else centres[:0]
    )
    return np.vstack([np.minimum(nearest, radii[-1]), shares, places])


def _distances(cloud: Array, periods: Array) -> Array:
    """Measure the distances from some individuals to some others. That to oneself counts as the longest."""
    r = distances_between(_thinned(cloud, _CENTRES), _thinned(cloud, _OTHERS), periods)
    return np.where(r > 0, r, r.max())


def _thinned(cloud: Array, most: int) -> Array:
    return cloud[:, evenly(min(most, cloud.shape[1]), cloud.shape[1])]
