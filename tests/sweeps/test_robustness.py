"""Random problems, faults, and what a sweep says of trust."""

import numpy as np
import pandas as pd
import pytest

import kernelid as ki
from kernelid.sweeps.config.model import Faults, Problem
from kernelid.sweeps.draws import drawn_problem
from kernelid.sweeps.faults import spoiled
from kernelid.sweeps.problems import Simulated
from kernelid.sweeps.report.overview import overview
from tests.sweeps.helpers import PROBLEM, config, plan, run_jobs

RANDOM = {"kernel": "a*r", "diffusivity": "d", "random": {"a": [0.5, 2], "d": [0.1, 0.3]}}


def test_each_seed_is_another_problem_and_is_scored_against_its_own_truth(tmp_path):
    made = run_jobs(tmp_path / "results", config(RANDOM, noise=0, learn_diffusivity=True), log=False)
    trials = pd.read_csv(tmp_path / "results/summary.csv")
    true = [drawn_problem(Problem(**PROBLEM | RANDOM), seed).diffusivity for seed in range(3)]
    assert len(set(true)) == 3
    np.testing.assert_allclose(trials["diffusivity_estimate"], true, rtol=0.03)
    assert trials["error"].max() < 0.03
    assert trials["silently_wrong"].isna().all()
    assert trials["constants"][0].endswith(f"d={true[0]}")
    assert [figure.name for figure in made.figures] == ["1_trial_fits"]


def test_a_blind_fit_is_wrong_and_the_summary_says_whether_it_knew(tmp_path):
    faults = {"peak_noise": 0.005}
    problem = {"exponent": 1.5, "dx": 0.025}  # the solver needs a finer grid than the data's to follow the front
    document = config(problem, cx=4, noise=0, faults=faults, blind=[False, True], learn_diffusivity=True)
    made = run_jobs(tmp_path / "results", document, log=False)
    told, blind = pd.read_csv(tmp_path / "results/cases.csv", keep_default_na=False).to_dict("records")
    assert told["band_coverage_mean"] > 0.6 > blind["band_coverage_mean"]
    assert (told["first_diagnostics"], blind["first_diagnostics"]) == ("", "other_exponent: 3")
    assert blind["silently_wrong_rate"] == 0
    assert "other_exponent: 3" in overview(made, tmp_path / "results")
    assert "other_exponent: 3" in (tmp_path / "results/report/index.html").read_text()


def test_a_blur_leaves_a_fit_silently_wrong(tmp_path):
    document = config(noise=0, faults={"peak_noise": 0.002}, imaging={"blur": 0.3}, learn_diffusivity=True)
    run_jobs(tmp_path / "results", document, log=False)
    assert pd.read_csv(tmp_path / "results/summary.csv")["silently_wrong"].tolist() == [True] * 3


def test_a_constant_keeps_its_value_when_another_is_added():
    problem = Problem(**PROBLEM | RANDOM)
    more = problem.model_copy(update={"random": {"b": (0, 1), **problem.random}})
    assert drawn_problem(more, 5).kernel == drawn_problem(problem, 5).kernel != drawn_problem(problem, 6).kernel


def test_walkers_follow_the_density_whatever_its_mass():
    truth = Simulated.of(Problem(**PROBLEM | {"initial": "2*exp(-x^2)"}))
    rho = truth.solution()
    (counts,) = spoiled(rho, Faults(walkers=1500), truth, 0)
    np.testing.assert_allclose((counts * rho["x"] ** 2).sum("x"), (rho * rho["x"] ** 2).sum("x"), rtol=0.15)


@pytest.mark.parametrize(
    ("problem", "block", "words"),
    [
        ({"random": {"exp": [0, 1]}}, {}, "cannot name a constant"),
        ({"random": {"a": [2, 1]}}, {}, "Swap its ends"),
        ({"random": {"a": [1, 2]}}, {}, "no expression uses a"),
        ({"faults": {}}, {}, "under the problem's `defaults`"),
        ({"exponent": 2}, {"faults": {"walkers": 10}}, "the exponent 1"),
        ({}, {"faults": {"position_noise": 1}}, "walkers: 1000"),
        ({}, {"faults": {"flikker": 1}}, "flicker"),
    ],
)
def test_mistakes_show_before_any_job(problem, block, words):
    with pytest.raises(ki.InputError, match=words):
        plan(config(problem, **block))
