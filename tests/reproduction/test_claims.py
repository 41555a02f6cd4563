"""Every claim passes on the paper's own results, and fails on a plausible wrong one."""

import copy

import numpy as np
import pytest

from kernelid.reproduction import findings
from kernelid.reproduction.claims.claim import Finding
from kernelid.reproduction.claims.judge import CLAIMS, Judged, claims_table, judge, verdict_of
from kernelid.reproduction.readings import AS_PRINTED, PUBLISHED, WHOLE_RANGE
from tests.reproduction.paper_run import PaperRun, coherences

BY_NAME = {claim.name: claim for claim in CLAIMS}
PAPER = PaperRun()


@pytest.fixture
def run():
    return copy.deepcopy(PAPER)


def of(study, example, more=""):
    return f"study == '{study}' and example == 'example{example}'" + (f" and {more}" if more else "")


def trials(query, **columns):
    return lambda run: run.change(query, **columns)


def table(name, query, **columns):
    return lambda run: run.change_table(name, query, **columns)


def incoherent(example, least):
    return lambda run: run.tables.update({f"coherence_example{example}": coherences(least)})


def of_order(query, power):
    return table("orders", query, error=lambda rows: rows["size"] ** power)


WRONG = [
    ("Example 1: sparsity is needed", trials(of("baselines", 1, "method == 'least_squares'"), error=0.06)),
    ("Example 1: sparsity is needed", trials(of("baselines", 1, "method == 'partinv'"), error=0.3)),
    ("Example 1: the support", trials(of("noise", 1, "noise > 0 and seed < 25"), support_correct=False)),
    ("Example 1: the support", trials(of("noise", 1, "noise == 3 and seed < 25"), support_correct=False)),
    ("Example 1: the support", trials(of("mesh", 1, "cx == 8 and ct == 10"), support_correct=False)),
    ("Example 1: error against noise", trials(of("noise", 1), error=lambda rows: 0.05 + 0.02 * rows["noise"])),
    ("Example 1: error against the mesh", trials(of("mesh", 1), error=lambda rows: rows["dx"] ** 2)),
    ("Example 1: error against the mesh", trials(of("mesh", 1), error=lambda rows: rows["dx"] * rows["ct"] / 50)),
    ("Example 1: coherence", lambda run: run.tables.update(coherence_example1=0.5 + 0.5 * (coherences(0) == 1))),
    ("Example 1: linear pieces, K = 2", trials(of("pruning", 1, "sparsity == 2"), error=0.1)),
    ("Example 1: linear pieces, K = 3", trials(of("pruning", 1, "prune"), support=frozenset({2, 3}))),
    ("Example 1: the pruning table", table("table_4", "RE < 0", RE=lambda rows: 2 * rows["RE"])),
    ("Example 1: the pruning table", table("table_4", "terms == 'ψ2'", c2=25)),
    ("Example 1: the pruning table", table("table_4", "terms == 'ψ2, ψ3'", TEE=0.041)),
    ("Example 1: the least RE", table("table_4", "terms != 'ψ1, ψ3'", RE=-0.3)),
    ("Example 2: coherence", incoherent(2, 0.97)),
    ("Example 2: sparse frames", trials(of("noise", 2), error=0.75)),
    ("Example 2: noise", trials(of("noise", 2, "noise == 1"), error=lambda rows: 4 * rows["error"])),
    ("Example 2: other solvers", trials(of("mesh", 2, "method == 'subspace_pursuit'"), error=0.02)),
    ("Example 2: other solvers", trials(of("mesh", 2), error=lambda rows: 1e3 * rows["error"])),
    ("Example 3: greedy solvers", trials(of("mesh", 3, "method == 'subspace_pursuit'"), error=1.5e7)),
    ("Example 3: LASSO and SINDy", trials(of("mesh", 3, "method == 'lasso'"), error=0.1)),
    ("Example 3: LASSO and SINDy", trials(of("mesh", 3), error=lambda rows: 1e8 * rows["error"])),
    ("Example 3: pruning", trials(of("pruning", 3, "prune"), support=frozenset({1}))),
    ("Example 3: pruning", trials(of("pruning", 3, "not prune"), error=0.1)),
    ("Example 3: the pruning table", table("table_7", "terms == 'ψ1'", TEE=lambda rows: rows["TEE"] / 10)),
    ("Example 3: the pruning table", table("table_7", "terms == 'ψ1, ψ2'", RE=lambda rows: rows["RE"] / 5)),
    ("Example 3: the PDE residual", trials(of("loss", 3, "loss == 'strong'"), true_support_error=0.2)),
    ("Example 4: the support", trials(of("mesh", 4, "dx > 0.17"), support_correct=False)),
    ("Example 4: the support", trials(of("mesh", 4, "dx > 0.17"), error=0.2)),
    ("Example 4: second order", trials(of("mesh", 4), error=lambda rows: rows["dx"] / 2)),
    ("Example 4: other solvers", trials(of("baselines", 4, "method == 'lasso'"), support=frozenset({1}))),
    ("Example 5: K = 1", trials(of("baselines", 5, "method == 'partinv'"), support=frozenset({2}))),
    ("Example 5: pruning", trials(of("noise", 5, "noise > 0 and seed < 30"), support_correct=False, error=1.4)),
    ("Examples 3 to 5: coherence", incoherent(4, 0.6)),
    ("Example 3: a larger K", trials(of("pruning", 3, "seed < 30"), support=frozenset({1, 3}))),
    (
        "All examples: PartInv is best",  # one win and nine ties
        trials(
            "study == 'baselines' and method in ('partinv', 'subspace_pursuit') "
            "and (example != 'example2' or noise == 0)",
            error=0.05,
        ),
    ),
    ("All examples: PartInv is best", trials("study == 'baselines'", error=lambda rows: 100 * rows["error"])),
    (
        "Stability: the functional controls the distance",
        table("stability", "regime == 'no diffusion'", distance=lambda rows: rows["size"] + 1e-4),
    ),
    (
        "Stability: the other parts of the equation",
        table("stability", "changed == 'diffusion'", distance=lambda rows: np.sqrt(rows["size"])),
    ),
    ("The particle limit", table("particle_limit", "seed >= 0", minimiser=lambda rows: rows["minimiser"] + 0.3)),
    ("Discretisation: A and b", of_order("quantity == 'b' and variable == 'dt'", 0.5)),
    ("Discretisation: centred differences", of_order("quantity == 'b'", 1)),
    ("Discretisation: a better rule in time", of_order("quantity == 'A'", 1)),
    ("Discretisation: the coefficients", of_order("quantity == 'c' and variable == 'dx'", 0.5)),
    ("Noise: A, against the mesh", of_order("variable == 'dt'", 0)),
    ("Noise: b, against the mesh", of_order("variable == 'dt'", -2)),
]


def judged(run, name):
    return next(item for item in judge(run.results()) if item.claim.name == name)


@pytest.mark.parametrize("name", BY_NAME)
def test_a_claim_passes_on_the_papers_own_results(name):
    finding = BY_NAME[name].check(PAPER.results())
    assert verdict_of(finding) == "reproduced", finding


@pytest.mark.parametrize(("name", "spoil"), WRONG)
def test_a_claim_fails_on_a_plausible_wrong_result(name, spoil, run):
    spoil(run)
    finding = BY_NAME[name].check(run.results())
    assert verdict_of(finding) in ("partly", "not reproduced"), finding


def test_every_claim_has_a_wrong_result():
    assert {name for name, _ in WRONG} == set(BY_NAME)


def test_one_wild_trial_at_each_level_refutes_nothing(run):
    run.change(
        "noise > 0 and seed == 7", error=30, true_support_error=30, support_correct=False, support=frozenset({9})
    )
    assert {item.verdict for item in judge(run.results())} <= {"reproduced", "undecided"}
    assert judged(run, "Example 1: the support").verdict == "reproduced"


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("Example 1: sparsity is needed", of("baselines", 1, "method == 'least_squares'")),
        ("Example 2: other solvers", of("mesh", 2, "method != 'partinv'")),
        ("Example 3: LASSO and SINDy", of("mesh", 3, "method == 'lasso'")),
        ("Example 4: other solvers", of("baselines", 4, "method == 'lasso'")),
        ("Example 5: K = 1", of("baselines", 5, "method == 'partinv'")),
    ],
)
@pytest.mark.slow
def test_a_solver_that_crashed_does_not_confirm_that_it_is_inaccurate(name, query, run):
    run.change(query, error=np.nan, support=frozenset())
    assert judged(run, name).verdict == "undecided"


def test_one_seed_decides_nothing(run):
    run.trials = run.trials.query("seed == 1 or noise == 0")
    assert judged(run, "Example 3: pruning").verdict == "undecided"


def test_methods_are_paired_by_seed_even_if_one_has_fewer(run):
    run.trials = run.trials.query("method != 'lasso' or noise == 0 or seed >= 80")
    assert judged(run, "All examples: PartInv is best").verdict == "reproduced"


def test_a_config_with_fewer_examples_says_so_and_keeps_its_findings(run):
    run.trials = run.trials.query("example != 'example5'")
    text = abstract(run)
    assert "of the 23 claims that this config tests, out of the paper's 26" in text
    assert "subspace pursuit" in text


def test_a_share_within_chance_of_its_limit_is_undecided(run):
    run.change(of("pruning", 3, "seed < 7"), support=frozenset({1, 3}))
    item = judged(run, "Example 3: a larger K")
    assert item.verdict == "undecided"
    assert "93% (86% to 97%)" in item.finding.measured


def test_a_claim_with_no_stated_range_reports_where_it_holds(run):
    run.change(of("noise", 5, "noise >= 2 and seed < 25"), support_correct=False)
    item = judged(run, "Example 5: pruning")
    assert (item.verdict, item.changes) == ("reproduced", {WHOLE_RANGE: "partly"})
    assert "up to 1% noise" in item.finding.measured


def test_a_claim_that_holds_under_no_reading_depends_on_none():
    partly, failed, held = (Finding("", {"a": a, "b": b}) for a, b in ((True, False), (False, False), (True, True)))
    items = [Judged(CLAIMS[0], {"primary": partly, "other": other}) for other in (failed, held)]
    table = claims_table(items)
    assert table["verdict"].tolist() == ["partly", "depends on the reading"]
    assert table["primary_verdict"].tolist() == ["partly", "partly"]
    assert table["depends_on"].tolist() == ["", "other"]


def abstract(run):
    return " ".join(" ".join(part[:2]) for part in findings.abstract(run.results(), judge(run.results())))


@pytest.mark.slow
def test_the_abstract_follows_the_run(run):
    text = abstract(run)
    for part in (
        "26 of the paper's 26",
        "No claim fails",
        "PartInv beats standard subspace pursuit",
        "works in Example 2",
    ):
        assert part in text
    others = run.alternatives
    others.loc[others["reading"] == AS_PRINTED, "error"] = 0.75
    same_data = ["study", "example", "dx", "noise", "seed"]
    partinv = run.trials.query("method == 'partinv' and study != 'pruning'").groupby(same_data)["error"].first()
    published = others["reading"] == PUBLISHED
    others.loc[published, "error"] = others[published].join(partinv.rename("same"), same_data)["same"]
    run.change(of("baselines", 5, "method == 'partinv'"), support=frozenset({2}))
    text = abstract(run)
    for part in ("25 of the paper's 26", "(Example 5)", "PartInv ties", "517 of 517", "fails in Example 2", "is 75%"):
        assert part in text
