"""Judge each claim under the primary reading, and under every other one that bears on it."""

import pandas as pd

from kernelid.reproduction.claims import one_dimension, overall, theory, two_dimensions
from kernelid.reproduction.claims.claim import Claim, Finding
from kernelid.reproduction.readings import CHOICES, PRIMARY
from kernelid.reproduction.results import AbsentError, Results

DEPENDS = "depends on the reading"
CLAIMS = [
    found
    for module in (one_dimension, two_dimensions, overall, theory)
    for found in vars(module).values()
    if isinstance(found, Claim)
]


def _verdict_of(finding: Finding) -> str:
    held = [bool(holds) for holds in finding[1].values()]
    return "reproduced" if all(held) else "partly" if any(held) else "not reproduced"


def judge(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables claims.csv and readings.csv. A claim whose trials the config left out is in neither."""
    views = [results.under(name) for name in (PRIMARY, *(choice.name for choice in CHOICES))]
    claims = []
    readings = []
    for claim in CLAIMS:
        findings = _findings(claim, views)
        if PRIMARY in findings:
            claims.append(_summed_up(claim, findings))
            readings += [(claim.name, name, found[0], _verdict_of(found)) for name, found in findings.items()]
    columns = ["claim", "paper", "measured", "verdict", "rule", "reason", "source", "primary_verdict", "depends_on"]
    return pd.DataFrame(claims, columns=columns), pd.DataFrame(
        readings, columns=["claim", "reading", "measured", "verdict"]
    )


def _findings(claim: Claim, views: list[Results]) -> dict[str, Finding]:
    """A reading bears on a claim if it changes any trial or table that the claim looks at."""
    findings = {}
    for view in views:
        view.touched = False
        try:
            finding = claim.check(view)
        except AbsentError:
            continue
        if view.touched or view.reading == PRIMARY:
            findings[view.reading] = finding
    return findings


def _summed_up(claim: Claim, findings: dict[str, Finding]) -> list[str]:
    measured, conditions = findings[PRIMARY]
    primary = _verdict_of(findings[PRIMARY])
    others = {name: _verdict_of(finding) for name, finding in findings.items() if _verdict_of(finding) != primary}
    rule = "; ".join(f"{text} ({'yes' if holds else 'no'})" for text, holds in conditions.items())
    reasons = [claim.reason] if primary != "reproduced" and claim.reason else []
    reasons += [f"With {name}: {verdict}." for name, verdict in others.items()]
    verdict = DEPENDS if others else primary
    return [
        claim.name,
        claim.paper,
        measured,
        verdict,
        rule,
        " ".join(reasons),
        claim.source,
        primary,
        "; ".join(others),
    ]
