"""The answer to a study's question, in a few sentences."""

from collections import Counter

import numpy as np

from kernelid.sweeps.report.influence import influence
from kernelid.sweeps.report.paired import ratio, rounded
from kernelid.sweeps.report.study import Study
from kernelid.sweeps.report.targets import target_answer
from kernelid.sweeps.run.scores import FAILS

_TIE = 1e-6  # solvers that end on the same support differ only by rounding
_MOST_RIVALS = 2  # fits that are set against the best


def answer(study: Study) -> str:
    """Name the settings that reach a target. Without one, say which fit is best and which setting matters most."""
    if np.isnan(study.scores).all():
        return "Every trial failed."
    wins, contests = _wins(study)
    best = int(np.nanargmin(study.scores))
    leader = next(iter(wins), study.design.fits[best])
    sentences = _contest(study, wins, contests)
    if target := study.design.target:
        sentences = target_answer(study, target) + sentences
    else:
        sentences += influence(study, leader)
        error = f"mean {study.measure(best)} is {percent(study.scores[best])}"
        sentences.append(
            f"The least {error}, in the case ({study.design.run_name(best)})."
            if len(study.scores) > 1
            else f"The {error}."
        )
    if failed := int(study.cases["failed"].sum()):
        sentences.append(f"{failed:,} trial(s) failed, and are left out of the errors.")
    return " ".join(sentences)


def percent(share: float) -> str:
    return f"{rounded(100 * share)}%"


def _wins(study: Study) -> tuple[dict[str, int], int]:
    """Count how often each fit is the best on the same data, most first. No fit is the best where all of them fail."""
    wins: Counter[str] = Counter()
    contests = [group for group in study.design.same_data() if len(group) > 1 and (study.scores[group] < FAILS).any()]
    for group in contests:
        least = np.nanmin(study.scores[group]) * (1 + _TIE)
        wins.update(study.design.fits[case] for case in group if study.scores[case] <= least)
    return dict(wins.most_common()), len(contests)


def _contest(study: Study, wins: dict[str, int], contests: int) -> list[str]:
    """Set the fit that wins most often against its nearest rivals, on paired seeds."""
    if not wins:
        return []
    leader = next(iter(wins))
    groups = [{study.design.fits[case]: case for case in group} for group in study.design.same_data()]
    ratios = {
        rival: ratio(study, pairs)
        for rival in dict.fromkeys(study.design.fits)
        if rival != leader and (pairs := [(own[rival], own[leader]) for own in groups if own.keys() >= {rival, leader}])
    }
    nearest = sorted((rival for rival in ratios if ratios[rival].seeds), key=lambda rival: ratios[rival].value)
    if all(ratios[rival].exceeds_one for rival in nearest):
        often = f", in {wins[leader]} of {contests} comparisons on the same data" if contests > 1 else ""
        sentences = [f"Best: {leader}{often}."]
    elif any(ratios[rival].is_untested for rival in nearest):
        sentences = ["One seed cannot show which fit is best."]
    else:
        sentences = ["No fit is clearly the best."]
    for rival in nearest[:_MOST_RIVALS]:
        own = ratios[rival]
        interval = f" (95% interval {own.interval}, over {own.seeds} paired seeds)" if own.interval else ""
        sentences.append(f"The error of {rival} is {rounded(own.value)} times that of {leader}{interval}.")
    return sentences
