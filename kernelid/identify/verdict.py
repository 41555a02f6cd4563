"""Warnings about a weak fit: a misfit that nothing explains, and unknowns that cannot be told apart."""

from collections.abc import Sequence

import numpy as np

from kernelid.identify.estimate import Solution
from kernelid.model.grid import Array
from kernelid.model.system import System
from kernelid.model.unknowns import Unknowns
from kernelid.regression.system import with_covariance

_ALIKE = 5.0  # unknowns look alike once freeing one widens the other's error bar this many times
_VAGUE = 0.1  # a standard error above this share of the value leaves it vague
UNSETTLED = (
    "The estimate still moved by more than its error bars in the last round, so the data hardly fix it. "
    "Give the diffusivity, or use a smaller basis."
)


def on_misfit(system: System, values: Array) -> list[str]:
    misfit = system.misfit(values)
    # The second part is for errors in how the data were made, which need not shrink with their grid.
    discretisation = 4 * system.allowance + 1e-5 * float(np.sum(system.vector**2))
    explained = system.expected + 4 * system.spread + discretisation
    if misfit <= explained:
        return []
    return [
        f"The misfit is {np.sqrt(misfit / (system.expected + discretisation)):.2g} times what noise and "
        "discretisation explain, so the error bars may be too narrow. The basis may lack a term, the diffusivity, "
        "exponent or confinement may be wrong, the frames may be too far apart, or the noise may be correlated."
    ]


def on_alternatives(alternatives: Sequence[Sequence[str]]) -> list[str]:
    if not alternatives:
        return []
    supports = "; ".join("[" + ", ".join(names) + "]" for names in alternatives)
    return [f"Another support fits about as well and cannot be told apart from the chosen one: {supports}."]


def on_lookalikes(names: Sequence[str], values: Array, covariance: Array, skip: Sequence[int]) -> list[str]:
    """Name the pair of vague unknowns whose errors are most nearly one and the same."""
    stderr = np.sqrt(np.diag(covariance))
    vague = [i for i in np.flatnonzero(stderr > 0.5 * np.abs(values)) if i not in skip]
    correlation = np.triu(np.abs(covariance[np.ix_(vague, vague)]) / np.outer(stderr[vague], stderr[vague]), 1)
    if correlation.max(initial=0) < 0.98:
        return []
    first, second = (names[int(vague[i])] for i in np.unravel_index(correlation.argmax(), correlation.shape))
    return [f"The unknowns {first} and {second} cannot be told apart in these data. Fix or drop one of them."]


def on_diffusivity(
    system: System, unknowns: Unknowns, names: list[str], solution: Solution, steady: bool, splines: bool
) -> tuple[list[str], float]:
    """Doubts about a learned D, and its variance, widened if a dropped term could stand in for it."""
    column = names.index("D")
    value, variance = solution.values[column], solution.covariance[column, column]
    if steady:
        return [
            "The data hardly differ from a steady state, in which D and W cannot be told apart: any multiple of "
            "both fits as well. Give the diffusivity, or add frames in which the density changes more."
        ], np.inf
    advice = "Give the diffusivity, or add an experiment at another density."
    warnings = []
    if splines and unknowns.exponent == 2:
        variance = max(variance, (value / 2) ** 2)  # any part of D could be a repulsion too short for the splines
        warnings.append(
            "With exponent 2, diffusion is the same as a repulsion of very short range, so D and the kernel near "
            f"r = 0 cannot be told apart. {advice}"
        )
    else:
        culprit, widest = "the kernel", variance
        for extra in range(0 if splines else len(unknowns.kernel)):
            if extra not in solution.active and system.matrix[:, extra].any():
                trial = with_covariance(
                    system.matrix[:, [column, extra, *set(solution.active) - {column}]], system.vector
                )
                # What the data cannot rule out, given that discretisation may shift the misfit too.
                doubt = trial[1][0, 0] * max(1.0, min(system.allowance, system.rows) / 16)
                if doubt > widest:
                    culprit, widest = f"the term {names[extra]}", doubt
        alone = 1 / max(np.sum(system.matrix[:, column] ** 2), 1e-300)
        if widest > _ALIKE**2 * alone and widest > (_VAGUE * value) ** 2 and value > 10 * np.sqrt(alone):
            warnings.append(
                f"D and {culprit} cannot be told apart: a repulsion spreads the density as diffusion does. {advice}"
            )
            variance = widest
    if value < -2 * np.sqrt(variance):
        warnings.append(
            f"The diffusivity came out negative ({value:.3g}), so a replay uses 0. The model may not suit these data."
        )
    return warnings, variance
