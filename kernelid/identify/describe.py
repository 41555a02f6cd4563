"""A fit as text."""

import textwrap

import numpy as np
import pandas as pd

from kernelid.assembly.distances import Distances
from kernelid.identify.estimate import Estimate
from kernelid.model.functions import Spline
from kernelid.model.unknowns import Unknowns


def describe(
    method: str,
    unknowns: Unknowns,
    estimate: Estimate,
    distances: Distances,
    others: pd.DataFrame,
    noise: float,
) -> str:
    """The equation, each parameter with its standard error, and the warnings."""
    power = "" if unknowns.exponent == 1 else f"^{unknowns.exponent:g}"
    diffusion = "" if unknowns.diffusivity == 0 else f"D Δρ{power} + "
    potential = "V + W∗ρ" if unknowns.confinement else "W∗ρ"
    growth = " + growth_rate ρ (1 − ρ/capacity)" if unknowns.growth else ""
    lines = [f"∂ρ/∂t = {diffusion}∇·(ρ ∇({potential})){growth}", *_kernel(unknowns, estimate, distances)]
    if unknowns.diffusivity:
        lines.append(f"  D = {unknowns.diffusivity:g} (given)")
    if unknowns.confinement and not unknowns.learn_confinement:
        lines.append(f"  V = {unknowns.confinement[0].name} (given)")
    for name, (value, stderr) in zip(others.index, others.to_numpy(), strict=True):
        lines.append(f"  {'D' if name == 'diffusivity' else name} = {_with_error(value, stderr)}")
    bars = "± is one standard error" if method == "weak" else "no error bars"
    lines.append(f"Method {method} ({bars}); noise {noise:.3g}; the data inform φ up to r = {distances.reach:.3g}.")
    lines += [textwrap.fill(f"Warning: {text}", 100, subsequent_indent="  ") for text in estimate.warnings]
    return "\n".join(lines)


def _kernel(unknowns: Unknowns, estimate: Estimate, distances: Distances) -> list[str]:
    active = np.flatnonzero(estimate.parameters[unknowns.kernel_part])
    if not active.size:
        unexplained = any(text.startswith("The misfit") for text in estimate.warnings)
        return [
            f"  φ(r) = W′(r) = 0: no {'term of this basis helps the fit' if unexplained else 'interaction was found'}"
        ]
    if not any(isinstance(unknowns.kernel[i].function, Spline) for i in active):
        terms = [f"({_with_error(estimate.parameters[i], estimate.stderr[i])}) · {unknowns.names[i]}" for i in active]
        return [f"  φ(r) = W′(r) = {terms[0]}", *(f"               + {term}" for term in terms[1:])]
    lines = ["  φ(r) = W′(r) is a spline through"]
    for r in distances.reach * np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.75]):
        design = np.array([unknowns.kernel[i](np.array(r)) for i in active])
        stderr = np.sqrt(np.maximum(design @ estimate.covariance[np.ix_(active, active)] @ design, 0))
        lines.append(f"    φ({r:.3g}) = {_with_error(float(design @ estimate.parameters[active]), stderr)}")
    return lines


def _with_error(value: float, stderr: float) -> str:
    """The value to about the second digit of its error."""
    if not stderr > 0:
        return f"{value:.5g}"
    if np.isinf(stderr):
        return f"{value:.2g} ± ∞"
    place = int(np.floor(np.log10(stderr))) - 1
    if place >= -9 and max(abs(value), stderr) < 1e7:
        return " ± ".join(f"{round(number, -place):.{max(-place, 0)}f}" for number in (value, stderr))
    return f"{value:.{int(np.clip(np.log10(max(abs(value), stderr)) - place + 1, 2, 8))}g} ± {stderr:.2g}"
