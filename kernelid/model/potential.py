"""The potential Ψ of a kernel ψ = Ψ′, by quadrature that copes with jumps and a singularity at r = 0."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from kernelid.model.functions import Term
from kernelid.model.grid import Array

# Lobatto's rule holds the panel's ends, so no jump can hide between the last node and the end.
_NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_SPLIT, _LEVELS, _MAX_PANELS = 16, 6, 20_000
_PANELS_PER_CELL = 8
SMALLEST = 2.0**-34  # in cells: the table starts here


def potential(kernel: Term, reach: float, spacing: float) -> Callable[[Array], Array]:
    """Ψ on [0, reach], resolved well below `spacing`. It vanishes at 0, or at `spacing` if it diverges there."""
    panels = min(int(np.ceil(reach / spacing)) * _PANELS_PER_CELL, 2**18)
    step = max(spacing / _PANELS_PER_CELL, reach / panels)
    near = spacing * np.geomspace(SMALLEST, 1, 170, endpoint=False)
    far = spacing + step * np.arange(max(panels - _PANELS_PER_CELL, 0) + 2)
    edges = np.concatenate([near, far])
    pieces = _integrate(kernel, edges[:-1], np.diff(edges))
    inward = -np.cumsum(pieces[: len(near)][::-1])[::-1]
    values = np.concatenate([inward, [0], np.cumsum(pieces[len(near) :])])
    if abs(pieces[0]) <= 1e-3 * np.abs(pieces[: len(near)]).max():
        values -= values[0]
    table = CubicHermiteSpline(edges, values, kernel.finite(edges))
    return lambda r: table(np.maximum(r, edges[0]))


def _integrate(kernel: Term, starts: Array, widths: Array) -> Array:
    """∫ψ over each panel. Panels on which two rules disagree are split."""
    total = np.zeros(len(starts))
    owner = np.arange(len(starts))
    for level in range(_LEVELS + 1):
        values = kernel.finite(starts[:, None] + widths[:, None] * _NODES)
        means = values @ _WEIGHTS
        rough = np.abs(means - values @ _SIMPSON) > 1e-4 * np.abs(values).max(axis=1) + 1e-100
        if level == _LEVELS or rough.sum() > _MAX_PANELS:
            rough[:] = False
        total += np.bincount(owner[~rough], (means * widths)[~rough], len(total))
        if not rough.any():
            break
        part = widths[rough] / _SPLIT
        starts = (starts[rough, None] + part[:, None] * np.arange(_SPLIT)).ravel()
        widths, owner = np.repeat(part, _SPLIT), np.repeat(owner[rough], _SPLIT)
    return total
