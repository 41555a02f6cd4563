"""A study's results in words: which fit is best, what each case learned, and why one went wrong."""

import re
from collections import Counter

import numpy as np

from kernelid.model.basis import as_basis
from kernelid.model.functions import Spline, Term
from kernelid.sweeps.report.study import Study
from kernelid.sweeps.run.scores import FAILS

_TIE = 1e-6  # solvers that end on the same support differ only by rounding
_MOST_NAMED = 3  # winners in an answer
_MOST_CODES = 2  # in a cell
_MOST_TERMS = 6  # in a formula
_MUCH_BETTER = 0.5  # the share of its error that a fit must shed, given the true terms, for its search to be blamed


def answer(study: Study) -> str:
    """Fits are ranked only against each other on the same data."""
    ranked = [case for case in study.best_first() if np.isfinite(study.scores[case])]
    if not ranked:
        return "Every trial failed."
    best, worst = ranked[0], ranked[-1]

    def scored(case: int) -> str:
        return f"{study.scores[case]:.2g} ({study.design.run_name(case)})"

    sentences = [_contest(study)]
    if len(ranked) == 1:
        sentences.append(f"The {study.measure(best)} is {scored(best)}.")
    else:
        measure = study.measure(best) if len({study.measure(case) for case in ranked}) == 1 else "error"
        sentences.append(f"The mean {measure} runs from {scored(best)} to {scored(worst)}.")
    if failed := int(study.cases["failed"].sum()):
        sentences.append(f"{failed:,} trial(s) failed, and are left out.")
    return " ".join(filter(None, sentences))


def _contest(study: Study) -> str:
    """No fit is the best on data where all of them fail."""
    wins: Counter[str] = Counter()
    contests = 0
    for group in study.design.same_data():
        scores = study.scores[group]
        if len(group) > 1 and (scores < FAILS).any():
            contests += 1
            wins.update(
                study.design.fits[case] for case in group if study.scores[case] <= np.nanmin(scores) * (1 + _TIE)
            )
    if contests <= 1:
        return f"Best: {' and '.join(list(wins)[:_MOST_NAMED])}." if wins else ""
    (winner, most), *others = wins.most_common(_MOST_NAMED)
    behind = "".join(f"; {fit} in {count}" for fit, count in others)
    return f"Best: {winner}, in {most} of {contests} comparisons on the same data{behind}."


def formula(study: Study, case: int) -> str:
    """The terms that most trials kept, with their mean coefficients over those trials."""
    terms = as_basis(study.basis(case), 1.0)
    coefficients = study.values("coefficients", case)[:, : len(terms) * len(study.pairs(case))]
    coefficients = coefficients[np.isfinite(coefficients).all(axis=1)]
    if not len(coefficients) or study.design.random[case]:
        return ""
    supports, which, counts = np.unique(coefficients != 0, axis=0, return_inverse=True, return_counts=True)
    kept = np.flatnonzero(supports[counts.argmax()])
    if any(isinstance(terms[i % len(terms)].function, Spline) for i in kept):
        text = "a spline"
    elif terms != as_basis(study.basis(case), 2.0):
        text = f"{len(kept)} term(s) whose scales come from the data"
    else:
        text = _sum_of(study, case, coefficients[which == counts.argmax()].mean(axis=0))
    return text if len(counts) == 1 else f"{text}, in {counts.max() / counts.sum():.0%} of trials"


def _sum_of(study: Study, case: int, coefficients: np.ndarray) -> str:
    terms = as_basis(study.basis(case), 1.0)
    pairs = study.pairs(case)
    by_pair = zip(pairs, coefficients[: len(pairs) * len(terms)].reshape(len(pairs), -1), strict=True)
    return "; ".join(f"{_kernel(terms, own)} {pair}".strip() for pair, own in by_pair)


def _kernel(terms: list[Term], coefficients: np.ndarray) -> str:
    kept = np.flatnonzero(coefficients)
    parts = [f"{coefficients[i]:#.3g}·{_as_factor(terms[i].name)}" for i in kept[:_MOST_TERMS]]
    parts += [f"{len(kept) - _MOST_TERMS} more terms"] * (len(kept) > _MOST_TERMS)
    return " + ".join(parts).replace(" + -", " − ") or "0"


def _as_factor(expression: str) -> str:
    """In brackets if it is a sum, a comparison or negated, outside any brackets of its own."""
    outside = expression
    while (shorter := re.sub(r"\([^()]*\)", "", outside)) != outside:
        outside = shorter
    return f"({expression})" if set(outside) & set("+-−<>") else expression


def wrong_terms(study: Study, case: int) -> str:
    """For a case that mostly missed the true terms: what they are, and whether its search or its equations failed."""
    row = study.rows[case]
    if not row["support_rate"] < 0.5 or study.design.random[case]:
        return ""
    true = study.values("true_coefficients", case)
    missed = 1 - row["support_rate"]
    text = f"It keeps the wrong terms in {missed:.0%} of trials; the truth is {_sum_of(study, case, true)}."
    told = study.values("true_support_error", case)
    if not np.isfinite(told).any():
        return text
    sparsity = study.planned[case].labels["sparsity"]
    count = np.count_nonzero(np.nan_to_num(true))
    if sparsity not in (None, count) and not row["prune"]:
        cause = f"it is told to keep {sparsity} term(s), and the truth has {count}"
    elif np.nanmean(told) < _MUCH_BETTER * row["error_mean"]:
        cause = "other terms look much like them in these data, and it settles on those"
    else:
        cause = "noise or the mesh spoils its equations, whichever terms it takes"
    return f"{text} Given the true terms its coefficient error would be {np.nanmean(told):.2g}: {cause}."


def trust(study: Study, case: int) -> dict[str, str]:
    """Whether the case's error bars and warnings told the truth, as cells of a table. It takes noise to tell."""
    row = study.rows[case]
    if np.isnan(row["silently_wrong_rate"]):
        return {}
    return {
        "φ in the band": f"{row['band_coverage_mean']:.0%}",
        "band's half width": f"{row['band_width_median']:.0%}",
        "silently wrong": f"{row['silently_wrong_rate']:.0%}",
        "warned": f"{row['warned'] / row['trials']:.0%}",
        "first diagnostic": ", ".join(row["first_diagnostics"].split(", ")[:_MOST_CODES]),
    }


def doubts(study: Study, case: int) -> list[str]:
    """The commonest warning and failure among the case's trials, with their counts."""
    found = []
    trials = study.rows[case]["trials"]
    for name, lead in (("warnings", "Warning"), ("failure", "Failed")):
        texts = list(filter(None, study.values(name, case)))
        kinds = [re.sub(r"-?\d[\d.,]*(e[-+]\d+)?", "", text) for text in texts]  # their figures differ by the seed
        for kind, count in Counter(kinds).most_common(1):
            text = texts[kinds.index(kind)]
            found.append(f"{lead}{f' in {count} of {trials} trials' if trials > 1 else ''}: {text}")
    return found
