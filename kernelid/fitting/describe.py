"""A fit as text."""

import re
import textwrap
from dataclasses import asdict

import numpy as np

from kernelid.data.experiments import PositionExperiment
from kernelid.diagnostics import Code
from kernelid.domain.grid import Grid
from kernelid.estimators import PAPERS_METHODS
from kernelid.fitting.precision import Precision
from kernelid.fitting.record import Pair, Record
from kernelid.model.motion import BROWNIAN, WRITTEN
from kernelid.model.terms import Alignment, Confinement, Interaction
from kernelid.model.terms.base import Row
from kernelid.significance import INTERVAL

_WIDTH = 100
_SHOWN_AT = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.75])  # shares of the reach at which a spline's value is printed
_BOUNDED_AT = np.array([0.1, 0.3, 0.6])  # likewise for the bound on a kernel that was not found
_MUCH_NARROWER = 2 / 3  # of the band's width: more than doubling the data would be needed for as much
_FIXED_POINT = (1e-9, 1e7)  # the range of the digits that are printed without an exponent


def describe(record: Record, warnings: bool = True) -> str:
    """Give the equation, the kernels, the other parameters with their standard errors, and the warnings."""
    lines = [equation_of(record), *_domain(record.experiments[0].grid)]
    for pair in record.pairs:
        lines += _kernel(record, pair)
    for own in range(len(record.models)):
        lines += _alignment(record, own)
    if record.alternatives and not record.has(Code.RIVAL_TERMS):
        others_fit = "; ".join(f"[{', '.join(names)}]" for names in record.alternatives)
        lines.append(f"  Other terms fit nearly as well, and the band allows for them: {others_fit}.")
    held = {name for model in record.models for name, _ in model.specification.given}
    for given in (model.specification for model in record.models):
        if given.diffusivity and given.named("diffusivity") not in held:
            told = given.diffusion_basis[0].name if given.diffusion_basis else f"{given.diffusivity:g}"
            lines.append(f"  {given.named('D')} = {told} (given)")
        if given.confinement and not given.learn_confinement:
            lines.append(f"  {given.named('V')} = {given.confinement[0].name} (given)")
    for name, (value, stderr) in record.parameters.items():
        words = [with_error(value, stderr), unit_of(record, name), "(given)" * (name in held)]
        lines.append(f"  {re.sub('^diffusivity', 'D', name)} = {' '.join(filter(None, words))}")
    imaging = asdict(record.models[0].specification.imaging)
    named_rows = {name.partition(" (")[0] for name in held}
    lines += [f"  {name} = {value:g} (given)" for name, value in imaging.items() if value and name not in named_rows]
    lines += _spreads(record)
    if isinstance(first := record.experiments[0], PositionExperiment) and first.habitat.per_individual:
        lines.append("  ρ counts individuals, so φ is the force of one. Each has the mass 1.")
    units = record.units
    named = {"r": units.length, "t": units.time, "φ": units.per_mass(1)}
    if known := [f"{name} is in {unit}" for name, unit in named.items() if unit]:
        lines.append(f"  {', '.join(known)}.")
    bars = "no error bars" if record.method in PAPERS_METHODS else "± is one standard error"
    reach = record.distances.reach
    noise = "" if record.is_of_individuals else f" noise {record.noise:.3g};"
    loss = " with the plain loss" * record.is_plain
    lines.append(f"Method {record.method}{loss} ({bars});{noise} the data inform φ up to r = {reach:.3g}.")
    if record.reason:
        lines.append(f"That method was chosen since {record.reason}.")
    for pair in record.pairs:
        lines += _precision(record, pair)
    if record.aic is not None:
        lines.append(f"AIC {record.aic:.1f}; of two fits of the same data, the one with less is better.")
    for diagnostic in record.corrections:
        lines.append(
            textwrap.fill(f"Corrected ({diagnostic.code}): {diagnostic.message}", _WIDTH, subsequent_indent="  ")
        )
    for place, diagnostic in enumerate(record.warnings if warnings else ()):
        if place == 1:
            lines.append("Attend to that one first, since the others may follow from it.")
        lines.append(textwrap.fill(f"Warning: {diagnostic.message}", _WIDTH, subsequent_indent="  "))
        lines.append(f"  Code: {diagnostic.code}")
    return "\n".join(lines)


def unit_of(record: Record, name: str) -> str:
    """Return the unit of a row of `Fit.parameters`, where the data's units settle it."""
    powers = row_of(record, name).powers
    return record.units.power(*powers) if powers else ""


def row_of(record: Record, name: str) -> Row:
    """Look up how to write a row of `Fit.parameters`, in the first species' model that has it."""
    return next(filter(any, (model.row(name.partition(" (")[0]) for model in record.models)), Row())


def equation_of(record: Record) -> str:
    """Write the equation with the terms that the model has."""
    everyone = [model.specification for model in record.models]
    given = everyone[0]
    rho, pull = ("ρᵢ", "Σⱼ Wᵢⱼ∗ρⱼ") if given.species else ("ρ", "W∗ρ")
    d = "Dᵢ" if given.species else "D"
    m = given.exponent
    power = rho if m == 1 else f"{rho}^{'exponent' if m is None else f'{m:g}'}"
    if all(part.diffusivity == 0 for part in everyone):
        diffusion = ""
    elif given.pressure == "total" and m is None:
        diffusion = f"{d} ∇·({rho} ∇(exponent/(exponent − 1) (Σⱼ ρⱼ)^(exponent − 1))) + "
    elif given.pressure == "total" and m is not None:
        diffusion = f"{d} ∇·({rho} ∇({m / (m - 1):g} (Σⱼ ρⱼ){'' if m == 2 else f'^{m - 1:g}'})) + "
    else:
        diffusion = f"Δ({d} {power}) + " if any(part.diffusion_basis for part in everyone) else f"{d} Δ{power} + "
    potential = f"V + {pull}" if any(part.confinement for part in everyone) else pull
    drifting = zip(record.models, record.estimates, strict=True)
    if any(estimates.values[key] for model, estimates in drifting for key in model[Confinement].drift):
        potential += " − drift·x"
    if given.motion != BROWNIAN:
        aligning = " + Σⱼ w A(rⱼ)(vⱼ − v)" * bool(given.alignment)
        return f"{WRITTEN[given.motion][0].format(aligning)}, with F = −∇({potential})"
    others = "".join(" + " + term.written[0].format(rho=rho) for term in record.models[0].terms if term.written)
    if potential == pull and not record.models[0][Interaction].present:
        return f"∂{rho}/∂t = {(diffusion.removesuffix(' + ') + others).removeprefix(' + ')}"
    return f"∂{rho}/∂t = {diffusion}∇·({rho} ∇({potential})){others}"


def _domain(grid: Grid) -> list[str]:
    """Describe the edges and the mask. A box with walls needs no words."""
    if grid.is_plain:
        return []
    parts = [
        f"{name} has the period {width:.6g}" if boundary.wraps else f"{name} is open"
        for name, boundary, width in zip(grid.names, grid.boundaries, grid.widths, strict=True)
        if boundary.wraps or boundary.leaks
    ]
    if grid.mask is not None:
        parts.append(f"a mask leaves out {1 - grid.inside.mean():.1%} of the box")
    return [f"  where {', and '.join(parts)}"]


def _spreads(record: Record) -> list[str]:
    """Say how much the experiments differ, if they do."""
    spreads = [f"{re.sub('^diffusivity', 'D', name)} {own.spread:.0%}" for name, own in record.replicates.sizes.items()]
    if not (record.replicates.own_values and spreads):
        return []
    return [f"  These are the means of experiments whose standard deviations are: {', '.join(spreads)}."]


def _kernel(record: Record, pair: Pair) -> list[str]:
    on, by = pair
    interaction = record.models[on][Interaction]
    estimates = record.estimates[on]
    subject = f"  φ(r) on {record.species[on]} by {record.species[by]}" if record.species else "  φ(r) = W′(r)"
    if record.has(Code.WORSE_THAN_NO_KERNEL, on):
        return [f"{subject} is not known: the fitted kernel replays the data worse than none does."]
    if interaction.formula:
        return [f"{subject} = {interaction.formula.text}"]
    if not interaction.present:
        return [f"{subject} = 0 (given)"]
    kept = {key: term for key, term in interaction.kernels[by].items() if estimates.values[key]}
    if not kept:
        finding = "no term of this basis helps the fit" if record.has(Code.MISFIT) else "no interaction was found"
        return [f"{subject} = 0: {finding}", *_still_allowed(record, pair)]
    if interaction.splines.keys().isdisjoint(kept):
        terms = [f"({with_error(estimates.values[k], estimates.stderr(k))}) · {term.name}" for k, term in kept.items()]
        return [f"{subject} = {terms[0]}", *(f"{' ' * len(subject)} + {term}" for term in terms[1:])]
    r = record.extent(pair) * _SHOWN_AT
    points = zip(r, *record.curve(pair, r), strict=True)
    return [f"{subject} is a spline through", *(f"    φ({at:.3g}) = {with_error(*phi)}" for at, *phi in points)]


def _alignment(record: Record, own: int) -> list[str]:
    if not record.models[own].specification.alignment:
        return []
    r = record.models[own][Alignment].reach * _SHOWN_AT
    points = zip(r, *record.alignment(own, r), strict=True)
    subject = record.models[own].specification.named("A(r)")
    return [f"  {subject} is a spline through", *(f"    A({at:.3g}) = {with_error(*value)}" for at, *value in points)]


def _precision(record: Record, pair: Pair) -> list[str]:
    """Say in words what the data determine of a kernel that was found."""
    on, by = pair
    interaction, values = record.models[on][Interaction], record.estimates[on].values
    is_found = interaction.kernel(values, by) and interaction.derivatives(values, by)
    if not is_found or record.method in PAPERS_METHODS or record.has(Code.WORSE_THAN_NO_KERNEL, on):
        return []
    phi = "φ/D" if record.has(Code.STEADY_STATE, on) else "φ"
    phi += f" on {record.species[on]} by {record.species[by]}" if record.species else ""
    found = Precision.of(record, pair)
    if np.isnan(found.shortest):
        return [f"The data resolve {phi} at no distance: its band is nearly everywhere wider than half of its size."]
    shortest, longest, percent = (float(f"{x:.2g}") for x in (found.shortest, found.longest, 100 * found.share))
    text = (
        f"The data resolve {phi} from r = {shortest:g} to {longest:g}, to within about "
        f"{percent:g}% of its typical size. At shorter distances its shape is a guess."
    )
    if found.given_diffusivity < _MUCH_NARROWER:
        text += f" If you know D, give it: the band would be {1 - found.given_diffusivity:.0%} narrower."
    return textwrap.wrap(text, _WIDTH)


def _still_allowed(record: Record, pair: Pair) -> list[str]:
    """Say how large a kernel the data would still allow. Finding no kernel does not prove that there is none."""
    r = record.extent(pair) * _BOUNDED_AT
    bounds = INTERVAL * record.curve(pair, r)[1]
    if not (np.isfinite(bounds).all() and bounds.any()):
        return []
    places = ", ".join(f"{bound:.2g} at r = {at:.2g}" for at, bound in zip(r, bounds, strict=True))
    return [f"    but the data would still allow |φ| up to {places}"]


def with_error(value: float, stderr: float) -> str:
    """Write the value to about the second digit of its error."""
    if np.isinf(value):
        return "∞"
    if not stderr > 0:
        return f"{value:.5g}"
    if np.isinf(stderr):
        return f"{value:.2g} ± ∞"
    place = int(np.floor(np.log10(stderr))) - 1
    size = max(abs(value), stderr)
    if _FIXED_POINT[0] <= 10.0**place and size < _FIXED_POINT[1]:
        return " ± ".join(f"{round(number, -place):.{max(-place, 0)}f}" for number in (value, stderr))
    digits = int(np.clip(np.log10(size) - place + 1, 2, 8))
    return f"{value:.{digits}g} ± {stderr:.2g}"
