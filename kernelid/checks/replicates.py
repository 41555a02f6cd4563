"""Whether the experiments are replicates of one equation. `inference.pooling` holds the test."""

from kernelid.checks.evidence import Fitted, listed
from kernelid.data.experiments import DensityExperiment
from kernelid.estimators import PAPERS_METHODS

_LEAST_SPREAD = 0.03  # of the strength or of D. Grids of different sizes alone may give less.
_WORDS = {"strength": "the kernel's strength", "diffusivity": "D"}


def experiments_differ(fitted: Fitted) -> str:
    pooled = fitted.answer.rounds.pooled
    factors = [part for part in pooled.factors if part.own == fitted.own and pooled.spread(part) > _LEAST_SPREAD]
    if not factors:
        return ""
    findings = []
    for factor in factors:
        sizes = 1 + pooled.deviations(factor)
        ends = (
            f"{sizes[place]:.2f} times the mean in experiment {place + 1}" for place in (sizes.argmin(), sizes.argmax())
        )
        findings.append(f"{_WORDS[factor.name]} runs from {' to '.join(ends)}")
    in_movies = any(isinstance(part, DensityExperiment) for part in fitted.experiments)
    exposure = " In a movie, a brighter exposure looks like a weaker kernel." * (
        in_movies and factors[0].name == "strength"
    )
    pooling = " The fit is their mean, and its error bars include their spread." * (fitted.method not in PAPERS_METHODS)
    return f"The experiments differ: {listed(findings)}.{exposure}{pooling} If they are not replicates, fit them apart."
