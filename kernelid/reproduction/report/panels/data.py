"""Panels of an example's data, and of its matrix A."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from kernelid.plots.densities import draw_profiles
from kernelid.reproduction.run import Run

_PRESENT = 0.01  # of the peak. A panel ends soon after the density has fallen below this for good.


def profiles(axes: Axes, run: Run, example: int, noise: float = 0.0) -> None:
    clean = run.density(example)
    occupied = clean["x"][clean.max("t") > _PRESENT * clean.max()]
    draw_profiles(axes, run.density(example, noise), "")
    axes.set(xlim=(float(occupied[0]) - 1, float(occupied[-1]) + 2.5))  # with room for the legend
    axes.legend(fontsize="small", loc="upper right", handlelength=1)


def frame(axes: Axes, run: Run, example: int, index: int) -> None:
    density = run.density(example)
    image = axes.pcolormesh(density["x"], density["y"], density[index].T, vmin=0, rasterized=True)
    axes.set(xlabel="x", ylabel="y", aspect="equal")
    axes.figure.colorbar(image, ax=axes, label="density ρ")


def coherence(axes: Axes, run: Run, example: int) -> None:
    """The cosines are so near 1 that only their distance from it can be seen."""
    gaps = 1 - run.coherence(example)
    np.fill_diagonal(gaps, np.nan)
    terms = np.arange(len(gaps)) + 1
    gaps = np.maximum(gaps, np.finfo(float).eps)
    image = axes.pcolormesh(terms, terms, gaps, cmap="cividis", norm=LogNorm(), rasterized=True)
    axes.set(xlabel="term", ylabel="term", aspect="equal", xticks=terms[1::2], yticks=terms[1::2])
    bar = axes.figure.colorbar(image, ax=axes, label="1 − cosine", format="{x:g}")
    bar.minorticks_off()
