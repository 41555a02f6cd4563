"""A comparison in words: its answer, and what a reader must know to trust it."""

import re

import numpy as np
import pandas as pd

from kernelid.checks.replicates import EXPOSURE
from kernelid.data.experiments import DensityExperiment, PositionExperiment
from kernelid.fitting.contrasting import Conditions
from kernelid.inference.factors import STRENGTH, USUAL_SPREAD
from kernelid.significance import CONFIDENCE

_SUBJECTS = {STRENGTH: "the interaction's strength", "diffusivity": "D", "growth_rate": "the growth rate"}


def answer(contrasts: pd.DataFrame, conditions: Conditions) -> list[str]:
    """Give a sentence on each condition's strength, and then one on each other quantity that differs."""
    reference = next(iter(conditions))
    is_strength = contrasts["quantity"].str.startswith(STRENGTH)
    has_kernel = conditions[reference].record.models[0].specification.kernel
    lacking = ["No condition shows an interaction."] * bool(has_kernel and not is_strength.any())
    others = contrasts[~is_strength & ((contrasts["p"] < 1 - CONFIDENCE) | (not is_strength.any()))]
    rows = pd.concat([contrasts[is_strength], others]).to_dict("records")
    return [*lacking, *(_sentence(reference, **row) for row in rows)]


def subject_of(quantity: str) -> str:
    """Put a quantity such as ``diffusivity (prey)`` into words."""
    return re.sub(r"^\w+", lambda kind: _SUBJECTS[kind[0]], quantity)


def p_value(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def _sentence(reference: str, condition: str, quantity: str, ratio: float, lower: float, upper: float, p: float) -> str:
    subject, differs = subject_of(quantity), p < 1 - CONFIDENCE
    if not np.isfinite(lower):
        finding = "differs from" if differs else "does not clearly differ from"
        return (
            f"In {condition}, {subject} {finding} that in {reference} ({p_value(p)}). The ratio has no bounds, since "
            f"the value in {reference} may be 0."
        )
    interval = f"{CONFIDENCE:.0%} interval {lower:#.3g} to {upper:#.3g}, {p_value(p)}"
    change = "is reversed" if upper < 0 else "is lower" if ratio < 1 else "is higher"
    finding = change if differs else "does not clearly differ"
    return f"In {condition}, {subject} {finding}: it is {ratio:#.3g} times that in {reference} ({interval})."


def cautions(conditions: Conditions) -> list[str]:
    """Name what could make the comparison itself wrong."""
    found = []
    if alone := [label for label, condition in conditions.items() if len(condition.wells) == 1]:
        found.append(
            f"There is only one well of {' and of '.join(alone)}, so the intervals and p-values leave out the "
            "variation between wells. That is often 10-30%, and a difference of that size may be no effect at all."
        )
    experiments = [part for condition in conditions.values() for part in condition.record.experiments]
    if all(isinstance(part, PositionExperiment) and not part.habitat.per_individual for part in experiments):
        counts = [
            np.mean([getattr(part, "count", 0) for part in own.record.experiments]) for own in conditions.values()
        ]
        if max(counts) > (1 + USUAL_SPREAD / 2) * min(counts):
            found.append(
                f"The conditions hold from {min(counts):,.0f} to {max(counts):,.0f} individuals a frame, and φ is the "
                "force of all of them together. Give `per_individual=True` to compare the force of one."
            )
    return found


def remarks(conditions: Conditions) -> list[str]:
    """Name the limits of any comparison of such data."""
    experiments = (part for condition in conditions.values() for part in condition.record.experiments)
    has_movies = any(isinstance(part, DensityExperiment) for part in experiments)
    return [f"{EXPOSURE} The strengths are comparable only if all wells were imaged alike."] * has_movies
