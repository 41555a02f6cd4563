"""What users put in MLflow outlasts every sweep, and nothing of ours stands there stale or twice."""

import shutil

import pandas as pd
import pytest

from kernelid.sweeps.plan.paths import LOGGED
from kernelid.sweeps.tracking.database import relocate, still_holds
from tests.sweeps.helpers import client, config, logged, run_jobs, runs

pytestmark = pytest.mark.xdist_group("tracking")
NOTE = "mlflow.note.content"
BASE = config(noise=[2, 1])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first") / "results"
    run_jobs(folder, BASE)
    return folder


@pytest.fixture
def results(first, tmp_path):
    """A copy, with a user's note, tag, name, metric and file on the run at 1% noise."""
    folder = shutil.copytree(first, tmp_path / "results")
    relocate(folder)
    tracker, run = client(folder), at_one_percent(folder).info.run_id
    tracker.set_tag(run, NOTE, "Use this one.")
    tracker.set_tag(run, "verdict", "keep")
    tracker.update_run(run, name="favourite")
    tracker.log_metric(run, "stars", 5)
    tracker.log_text(run, "mine", "remarks.txt")
    return folder


def at_one_percent(results, **params):
    (run,) = (run for run in runs(results) if ({"noise": "1.0"} | params).items() <= run.data.params.items())
    return run


def assert_annotated(results, run):
    assert (run.data.tags[NOTE], run.data.tags["verdict"]) == ("Use this one.", "keep")
    assert (run.info.run_name, run.data.metrics["stars"]) == ("favourite", 5)
    files = [file.path for file in client(results).list_artifacts(run.info.run_id)]
    assert files == ["config.json", "kernel.png", "remarks.txt"]


def assert_current(results):
    trials = pd.read_csv(results / "summary.csv")
    assert len(runs(results)) == len(pd.read_csv(results / "cases.csv"))
    points = [p for run in runs(results) for p in client(results).get_metric_history(run.info.run_id, "error")]
    assert sorted(point.value for point in points) == pytest.approx(sorted(trials["error"]))
    means = sorted(pd.read_csv(results / "cases.csv")["error_mean"])
    assert sorted(run.data.metrics["error_mean"] for run in runs(results)) == pytest.approx(means)


@pytest.mark.slow
def test_an_experiment_opens_on_its_question_and_its_best_run(first):
    low, high = sorted(pd.read_csv(first / "cases.csv")["error_mean"])
    assert [run.info.run_name for run in runs(first)] == [f"1% → {100 * low:.2g}% off", f"2% → {100 * high:.2g}% off"]
    assert {"kernel_error_mean", "noise"} <= runs(first)[0].data.metrics.keys()
    assert not {"dx", "dt", "diffusivity_mean"} & runs(first)[0].data.metrics.keys()
    description = client(first).get_experiment_by_name("trial").tags[NOTE]
    assert "How does the error depend on noise?" in description
    assert f"is {100 * low:.2g}%, in the case (1%)" in description


def test_more_seeds_extend_the_same_run(results):
    before = at_one_percent(results).info.run_id
    run_jobs(results, config(noise=[2, 1], seeds=5))
    assert at_one_percent(results).info.run_id == before
    assert_annotated(results, at_one_percent(results))
    assert_current(results)


@pytest.mark.parametrize(
    "document",
    [config({"kernel": "2*r"}, noise=[2, 1]), config(noise=[2, 1], seeds=2), config({"dt": 0.05}, noise=[2, 1])],
)
@pytest.mark.slow
def test_changed_numbers_go_to_a_run_that_inherits_the_notes(results, document):
    run_jobs(results, document)
    assert_annotated(results, at_one_percent(results))
    assert_current(results)


def test_a_new_axis_finds_the_run_that_it_grew_from(results):
    run_jobs(results, config(diffusivity=[0.4, 0.2], learn_diffusivity=[False, True]))
    assert_annotated(results, at_one_percent(results, diffusivity="0.2", learn_diffusivity="False"))
    learned = at_one_percent(results, diffusivity="0.4", learn_diffusivity="True")
    assert NOTE not in learned.data.tags
    assert learned.data.metrics["diffusivity_mean"] == pytest.approx(0.4, rel=0.03)


def test_a_basis_that_gets_a_name_keeps_its_run(results):
    run_jobs(results, config(basis={"large": "poly:3", "small": "poly:2"}))
    assert_annotated(results, at_one_percent(results, basis="small"))


def test_a_renamed_experiment_keeps_its_runs(results):
    before = at_one_percent(results).info
    client(results).rename_experiment(before.experiment_id, "Figure 3")
    run_jobs(results, config(noise=[2, 1], seeds=4))
    assert at_one_percent(results).info.run_id == before.run_id
    assert client(results).get_experiment_by_name("trial") is None


def test_a_case_that_leaves_and_returns_has_its_notes(results):
    run_jobs(results, config(noise=2))
    assert_current(results)
    run_jobs(results, BASE)
    assert_annotated(results, at_one_percent(results))
    assert_current(results)


@pytest.mark.parametrize("what", ["run", "experiment"])
@pytest.mark.slow
def test_what_was_deleted_in_the_ui_comes_back_once(results, what):
    changed = config({"kernel": "2*r"}, noise=[2, 1])
    run_jobs(results, changed)
    assert still_holds(results, LOGGED)
    before, run = logged(results), at_one_percent(results).info
    getattr(client(results), f"delete_{what}")(getattr(run, f"{what}_id"))
    assert not still_holds(results, LOGGED)
    run_jobs(results, changed)
    assert logged(results) == before
    assert_annotated(results, at_one_percent(results))


def test_a_users_words_in_the_description_stay(results):
    experiment = client(results).get_experiment_by_name("trial")
    client(results).set_experiment_tag(
        experiment.experiment_id, NOTE, f"Chapter 2. {experiment.tags[NOTE]}".replace("?**", "?** (p. 7)")
    )
    run_jobs(results, config(noise=[2, 3], question="Is *it* robust?"))
    description = client(results).get_experiment_by_name("trial").tags[NOTE]
    assert description.startswith("Chapter 2. [Charts]")
    assert r"Is \*it\* robust?" in description
    assert "How does" not in description
    assert "(p. 7)" in description
    assert "with 3%" in description


def test_a_move_repairs_our_artifact_paths_and_no_others(results, tmp_path):
    foreign = {"cloud": "s3://lab/artifacts/9", "disk": "file:///lab/artifacts/disk"}
    for name, location in foreign.items():
        client(results).create_experiment(name, location)
    moved = results.rename(tmp_path / "résultats (2)")
    relocate(moved)
    assert at_one_percent(moved).info.artifact_uri.startswith(moved.as_uri())
    assert {name: client(moved).get_experiment_by_name(name).artifact_location for name in foreign} == foreign
