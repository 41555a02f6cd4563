"""Diagnostics of a weak fit: a misfit that nothing explains, and parameters that cannot be told apart."""

from collections.abc import Collection, Sequence

import numpy as np

from kernelid.diagnostics import Code, Diagnostic
from kernelid.inference.selection import Solution, fitted
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates, Parameter
from kernelid.model.terms import Diffusion, Growth, Interaction
from kernelid.model.terms.diffusion import EXPONENT
from kernelid.regression.linear import with_covariance

_SIGNIFICANT = 4  # standard deviations
_ALLOWANCE_DOUBT = 2  # discretisation error may be this many times its rough size
_ERROR_IN_MAKING = 1e-5  # of the signal's χ², or 0.3% of it: errors in the data that need not shrink with their grid

_WIDTH_OF_BAR = 2  # standard errors to either side, for about 95%
_UNSURE = 0.5  # a standard error above this share of the value leaves even its sign in doubt
_SAME_ERROR = 0.98  # a correlation from which freeing one parameter widens the other's error bar five times
_SAME_PREDICTION = 1.0  # in χ²: two fits that differ by less than one standard error
_WIDENED = 5.0  # that same factor, for D
_BLURRED = 0.1  # of D: a standard error that a repulsion could raise above this is given as that
_VAGUE = 0.25  # of D: above this, its 95% interval spans a factor of three, which is worth a warning
_CLEAR = 10  # standard errors: with the kernel held fixed, D must be this clear for the kernel to be what blurs it
_GIVE_D = "Give the diffusivity, or add an experiment at another density."

NOT_CONVERGED = Diagnostic(
    Code.NOT_CONVERGED,
    "The estimate still moved by more than its error bars in the last round, so the data hardly fix it. "
    "Give the diffusivity, or use a smaller basis.",
)
_STEADY = Diagnostic(
    Code.STEADY_STATE,
    "The data hardly differ from a steady state, in which D and W cannot be told apart: any multiple of "
    "both fits as well. Give the diffusivity, or add frames in which the density changes more.",
)
_QUADRATIC = Diagnostic(
    Code.DIFFUSION_OR_REPULSION,
    "With exponent 2, diffusion is the same as a repulsion of very short range, so D and the kernel near "
    f"r = 0 cannot be told apart. {_GIVE_D}",
)


def on_misfit(system: WhitenedSystem, solution: Solution) -> list[Diagnostic]:
    misfit = system.misfit(solution.values)
    explained = system.expected + _ALLOWANCE_DOUBT**2 * system.allowance + _ERROR_IN_MAKING * system.signal
    if misfit <= explained + _SIGNIFICANT * system.spread:
        return []
    message = (
        f"The misfit is {np.sqrt(misfit / explained):.2g} times what noise and discretisation explain, so the error "
        "bars may be too narrow. Mend what any other warning names. If there is none, the basis or what was given is "
        "likely at fault: try splines, and look at the residuals in the plot."
    )
    return [Diagnostic(Code.MISFIT, message)]


def explains_nothing(system: WhitenedSystem, solution: Solution) -> bool:
    """Whether all parameters at 0, under which nothing moves, fit about as well."""
    return system.misfit(np.zeros(len(solution.values))) - system.misfit(solution.values) < _WIDTH_OF_BAR**2


def inseparable(system: WhitenedSystem, solution: Solution, optional: Collection[Parameter]) -> list[list[str]]:
    """The rival supports that predict the very same data. Others lost by a little, and the band allows for them."""
    fair = system.for_choosing()
    forced = [key for key in solution.kept if key not in optional]
    own = fair.matrix @ fitted(fair, solution.kept).values
    return [
        [key.name for key in rival]
        for rival in solution.rivals
        if np.sum((fair.matrix @ fitted(fair, [*rival, *forced]).values - own) ** 2) < _SAME_PREDICTION
    ]


def on_alternatives(alternatives: Sequence[Sequence[str]]) -> list[Diagnostic]:
    if not alternatives:
        return []
    supports = "; ".join("[" + ", ".join(names) + "]" for names in alternatives)
    message = f"Another support fits about as well and cannot be told apart from the chosen one: {supports}."
    return [Diagnostic(Code.RIVAL_TERMS, message)]


def on_lookalikes(model: Model, estimates: Estimates) -> list[Diagnostic]:
    """Name the pair of unsure parameters whose errors are most nearly one and the same. Splines always overlap."""
    unsure = [
        parameter
        for parameter in model.learned
        if parameter not in model[Interaction].splines
        and np.inf > estimates.stderr(parameter) > _UNSURE * abs(estimates.values[parameter])
    ]
    errors = [estimates.stderr(parameter) for parameter in unsure]
    correlation = np.triu(np.abs(estimates.covariance(unsure)) / np.outer(errors, errors), 1)
    if correlation.max(initial=0) < _SAME_ERROR:
        return []
    first, second = (unsure[int(i)].name for i in np.unravel_index(correlation.argmax(), correlation.shape))
    message = f"The unknowns {first} and {second} cannot be told apart in these data. Leave one of them out."
    return [Diagnostic(Code.LOOKALIKES, message)]


def on_capacity(model: Model, estimates: Estimates) -> list[Diagnostic]:
    growth = model[Growth]
    if estimates.values[growth.rate] * estimates.values[growth.crowding] >= 0:
        return []
    message = "The capacity came out negative, so the mass does not change logistically. Check for losses or bleaching."
    return [Diagnostic(Code.NEGATIVE_CAPACITY, message)]


def on_diffusivity(
    system: WhitenedSystem, model: Model, solution: Solution, estimates: Estimates, steady: bool
) -> tuple[Estimates, list[Diagnostic]]:
    """Doubts about a learned D, and the estimates with its error widened if a repulsion could stand in for it."""
    diffusivity = model[Diffusion].constant
    if model.specification.diffusivity is not None:
        return estimates, []
    if steady and not any(parameter.given for parameter in model.parameters):  # a given V would set the scale
        return (estimates.with_variance(diffusivity, np.inf) if diffusivity else estimates), [_STEADY]
    if diffusivity is None:
        return estimates, []
    value = estimates.values[diffusivity]
    variance = estimates.stderr(diffusivity) ** 2
    found = []
    learns_exponent = bool(model[Diffusion].nonlinear)  # then it is m that blurs D, whose very units depend on it
    from_quadratic = abs(model[Diffusion].power(estimates.values) - 2)
    if model[Interaction].splines and from_quadratic <= _WIDTH_OF_BAR * estimates.stderr(EXPONENT):
        variance = max(variance, (value / _WIDTH_OF_BAR) ** 2)  # all of D could be a repulsion, too short to see
        found.append(_QUADRATIC)
    elif not learns_exponent:
        culprit, widest = _stand_in(system, model, solution, diffusivity, variance)
        precision = np.sum(system.matrix[:, system.places([diffusivity])] ** 2)  # were D the only unknown
        blurred = widest * precision > _WIDENED**2 and widest > (_BLURRED * value) ** 2
        if blurred and value * np.sqrt(precision) > _CLEAR:
            variance = widest
            if variance > (_VAGUE * value) ** 2:
                message = f"D and {culprit} cannot be told apart: a repulsion spreads the density as diffusion does."
                found.append(Diagnostic(Code.DIFFUSION_OR_REPULSION, f"{message} {_GIVE_D}"))
    if value < -_WIDTH_OF_BAR * np.sqrt(variance):
        message = f"The diffusivity came out negative ({value:.3g}), so a replay uses 0."
        found.append(Diagnostic(Code.NEGATIVE_DIFFUSIVITY, f"{message} The model may not suit these data."))
    return estimates.with_variance(diffusivity, variance), found


def _stand_in(
    system: WhitenedSystem, model: Model, solution: Solution, diffusivity: Parameter, variance: float
) -> tuple[str, float]:
    """What blurs D most: the kernel as it is, with this `variance`, or a dropped term if it were let in."""
    interaction = model[Interaction]
    dropped = [] if interaction.splines else [key for key in interaction.parameters if key not in solution.kept]
    others = [parameter for parameter in solution.kept if parameter != diffusivity]
    # Noise rules out what raises the misfit by _SIGNIFICANT². Discretisation error can raise it by the allowance, or
    # by the count of rows if that is less, since the rows were scaled by their dispersion.
    widening = max(1.0, min(system.allowance, system.rows) / _SIGNIFICANT**2)
    variances = {"the kernel": variance}
    for term in dropped:
        if system.matrix[:, system.places([term])].any():
            columns = system.matrix[:, system.places([diffusivity, term, *others])]
            variances[f"the term {term.name}"] = widening * with_covariance(columns, system.vector)[1][0, 0]
    return max(variances.items(), key=lambda entry: entry[1])
