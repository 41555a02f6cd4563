"""Spline coefficients under Gaussian priors on the kernel, averaged with the weights that the data give them.

A prior says over what length the kernel varies, how far it reaches, whether it has kinks, and whether it
vanishes at r = 0. Averaging over priors, instead of picking one, puts the doubt about smoothness into the band.

For a prior c = aFz with standard Gaussian z, take the singular values sᵢ of XF and the data's components yᵢ along its
left singular vectors. Then −2 log(marginal likelihood) is Σ yᵢ²/(1 + a²sᵢ²) + Σ log(1 + a²sᵢ²), plus the rest of |y|²
(Rasmussen and Williams, Gaussian Processes for Machine Learning, chapter 5). So one SVD serves every amplitude a.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from kernelid.domain.grid import Array
from kernelid.regression.linear import triangular, with_covariance

_AMPLITUDES = np.logspace(-1.5, 1.5, 13)  # relative to the size that would explain the data
# Lengths are shares of the splines' reach.
_LENGTHS = 2.0 ** np.arange(-5, 2)  # over which the kernel varies: from one knot's spacing to twice the reach
_RANGES = (np.inf, 0.5, 0.25, 0.12, 0.06, 0.03)  # over which it dies away
_PROPORTION = (0.25, 4.5)  # the lengths that go with a range; outside these, priors would repeat each other
_TAILS = (2, 6)  # the shape of a gamma distribution of rates: broad, and narrow
_SWEEPS = 3  # over several kernels: in the first, each may take what is really another's
_UNSEEN = 1e-150  # stands in for the size of a prior that the data do not see at all


def smooth_fit(matrix: Array, vector: Array, columns: Sequence[int], positions: Array) -> tuple[Array, Array]:
    """The posterior mean and covariance. The spline `columns` are centred at `positions`; the others are free."""
    rest = _beside_free_columns(matrix, columns)
    mean, covariance, _ = _averaged(rest @ matrix[:, columns], rest @ vector, tuple(positions / positions[-1]))
    return _with_free_columns(matrix, vector, columns, mean, covariance)


def smooth_fits(
    matrix: Array, vector: Array, blocks: Sequence[Sequence[int]], positions: Array, price: float
) -> tuple[Array, Array]:
    """Likewise for several kernels, each with its block of columns. One that lowers χ² by less than `price` is 0.

    In turn, each block's priors are weighed while the others count as noise, with the mean of their own priors.
    """
    columns = [column for block in blocks for column in block]
    rest = _beside_free_columns(matrix, columns)
    target = rest @ vector
    designs = [rest @ matrix[:, block] for block in blocks]
    factors = [np.zeros((len(positions),) * 2) for _ in blocks]
    for _, index in itertools.product(range(_SWEEPS), range(len(blocks))):
        others = [design @ factor for design, factor in zip(designs, factors, strict=True)]
        others[index] = np.eye(len(target))
        whiten = np.linalg.inv(triangular(np.hstack(others).T)).T
        prior = _averaged(whiten @ designs[index], whiten @ target, tuple(positions / positions[-1]))[2]
        factors[index] = _square_root(prior)

    def posterior(kept: Sequence[int]) -> tuple[Array, Array, float]:
        factor = block_diag(*(part * (index in kept) for index, part in enumerate(factors)))
        design = np.hstack(designs) @ factor
        mean, covariance = with_covariance(np.vstack([design, np.eye(len(factor))]), np.pad(target, (0, len(factor))))
        return factor @ mean, factor @ covariance @ factor.T, float(np.sum((target - design @ mean) ** 2) + mean @ mean)

    kept = list(range(len(blocks)))
    while kept:
        misfit, weakest = min((posterior([i for i in kept if i != index])[2], index) for index in kept)
        if misfit - posterior(kept)[2] > price:
            break
        kept.remove(weakest)
    return _with_free_columns(matrix, vector, columns, *posterior(kept)[:2])


def _beside_free_columns(matrix: Array, columns: Sequence[int]) -> Array:
    """The projection that removes whatever the other columns can explain."""
    free = np.delete(matrix, columns, axis=1)
    return np.eye(len(matrix)) - free @ with_covariance(free, np.eye(len(matrix)))[0]


def _with_free_columns(
    matrix: Array, vector: Array, columns: Sequence[int], mean: Array, covariance: Array
) -> tuple[Array, Array]:
    """From the splines' posterior to that of all columns. The free ones take up whatever the splines leave."""
    n = matrix.shape[1]
    others = [i for i in range(n) if i not in columns]
    absorb, free = with_covariance(matrix[:, others], np.eye(len(vector)))
    lift = np.zeros((n, len(columns)))
    lift[columns], lift[others] = np.eye(len(columns)), -absorb @ matrix[:, columns]
    values, total = lift @ mean, lift @ covariance @ lift.T
    values[others] += absorb @ vector
    total[np.ix_(others, others)] += free
    return values, total


def _averaged(matrix: Array, vector: Array, positions: tuple[float, ...]) -> tuple[Array, Array, Array]:
    """The mean and covariance of the mixture of all posteriors, and the mean of the priors' covariances.

    Arrays are over (prior, amplitude, direction).
    """
    n = len(positions)
    factors = _factors(positions)
    padding = max(n - len(vector), 0)  # rows of zeros, so that the SVD has every direction
    left, sizes, right = np.linalg.svd(np.pad(matrix @ factors, ((0, 0), (0, padding), (0, 0))), full_matrices=False)
    vector = np.pad(vector, (0, padding))
    along = vector @ left
    beside = np.sum((vector - np.einsum("pij,pj->pi", left, along)) ** 2, axis=1)
    typical = max(np.linalg.norm(vector), 1.0) / np.maximum(np.linalg.norm(sizes, axis=1), _UNSEEN)
    amplitudes = (typical[:, None] * _AMPLITUDES)[..., None]
    gains = 1 + (amplitudes * sizes[:, None]) ** 2
    deviance = np.sum(along[:, None] ** 2 / gains + np.log(gains), axis=2) + beside[:, None]
    # Without this preference for small kernels, a huge spike too narrow to see could explain the data's least quirk.
    deviance += 2 * np.log(amplitudes[..., 0] * np.linalg.norm(factors, axis=(1, 2))[:, None])
    weights = np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()

    directions = factors @ right.swapaxes(1, 2)
    variances = amplitudes**2 / gains
    means = (variances * (sizes * along)[:, None]) @ directions.swapaxes(1, 2)
    mean = np.einsum("pa,pai->i", weights, means)
    between = (means - mean).reshape(-1, n) * np.sqrt(weights).reshape(-1, 1)
    within = directions * np.sqrt(np.einsum("pa,pai->pi", weights, variances))[:, None]
    prior = factors * np.sqrt(np.sum(weights * amplitudes[..., 0] ** 2, axis=1))[:, None, None]
    return mean, between.T @ between + _sum_of_squares(within), _sum_of_squares(prior)


def _sum_of_squares(factors: Array) -> Array:
    return np.tensordot(factors, factors, ([0, 2], [0, 2]))


def _square_root(covariances: Array) -> Array:
    values, vectors = np.linalg.eigh(covariances)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


@lru_cache(maxsize=2)
def _factors(positions: tuple[float, ...]) -> Array:
    """Square roots of the priors' covariances at positions in [0, 1]."""
    return _square_root(np.array(list(_priors(np.array(positions)))))


def _smooth(s: Array) -> Array:
    return np.exp(-(s**2) / 2)


def _kinked(s: Array) -> Array:
    """Matérn's correlation of order 3/2."""
    return (1 + np.sqrt(3) * s) * np.exp(-np.sqrt(3) * s)


def _priors(r: Array) -> Iterator[Array]:
    shapes = ((_smooth, False), (_smooth, True), (_kinked, False))  # an odd kernel is that of a smooth W
    for (shape, odd), length, reach in itertools.product(shapes, _LENGTHS, _RANGES):
        if reach == np.inf or _PROPORTION[0] <= length / reach <= _PROPORTION[1]:
            envelope = np.outer(shape(r / reach), shape(r / reach))
            mirror = odd * shape((r[:, None] + r) / length)
            yield envelope * (shape(np.abs(r[:, None] - r) / length) - mirror)
    for length, tail in itertools.product(_LENGTHS[_LENGTHS <= 1], _TAILS):
        # Random sums of exponentials, and of the slopes of Gaussians, over a range of widths.
        s = r / length
        yield (1 + (s[:, None] + s) / tail) ** -tail
        yield np.outer(s, s) * (1 + (s[:, None] ** 2 + s**2) / tail) ** -(tail + 1)
