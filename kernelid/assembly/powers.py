"""Estimates of ρ^m from noisy values that the noise does not bias."""

from functools import lru_cache

import numpy as np

from kernelid.model.grid import Array

_NODES = np.arange(-8, 32.01, 0.1)  # in units of σ


def unbiased_power(values: Array, m: float, noise: float) -> Array:
    """f(y) with E f(ρ + ε) = ρ^m for ρ ≥ 0 and Gaussian ε: exactly for m ≤ 3 whole, and closely otherwise."""
    if m == 1:
        return values
    if m == 2:
        return values**2 - noise**2
    if m == 3:
        return values * (values**2 - 3 * noise**2)
    if noise == 0:
        return np.maximum(values, 0) ** m
    y = values / noise
    return noise**m * (_series(y, m) + np.interp(y, _NODES, _correction(m), right=0))


def _series(y: Array, m: float) -> Array:
    """The first terms of f for y ≫ 1."""
    far = np.maximum(y, 2)
    second, fourth = m * (m - 1), m * (m - 1) * (m - 2) * (m - 3)
    return np.maximum(y, 0) ** m - far**m * (second / (2 * far**2) - fourth / (8 * far**4))


@lru_cache
def _correction(m: float) -> Array:
    """What the series lacks near zero.

    The mean of Re (y + iZ)^m over a standard Gaussian Z is exact for whole m. Its remaining bias is deconvolved,
    under a ridge that keeps the noise from being amplified.
    """
    z = np.linspace(-8, 8, 320)
    start = np.average(((_NODES[:, None] + 1j * z) ** m).real, axis=1, weights=np.exp(-(z**2) / 2))
    truth = _NODES[(_NODES >= 0) & (_NODES <= 24)]
    blur = np.exp(-((truth[:, None] - _NODES) ** 2) / 2)
    blur /= blur.sum(axis=1, keepdims=True)
    bias = blur @ start - truth**m
    blur[0], bias[0] = 10 * blur[0], 10 * bias[0]  # most of a domain is empty, so zero matters most
    return start - np.linalg.solve(blur.T @ blur + 3e-4 * np.eye(len(_NODES)), blur.T @ bias) - _series(_NODES, m)
