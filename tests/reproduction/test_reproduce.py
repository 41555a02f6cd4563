"""The quick workflow, end to end, from a built wheel outside the checkout."""

import html
import os
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kernelid as ki
from kernelid.reproduction.claims.judge import CLAIMS
from kernelid.reproduction.readings import CHOICES
from tests import manual
from tests.support import ROOT, TRUE, error, example, kernelid
from tests.sweeps.helpers import client, runs

pytestmark = [pytest.mark.xdist_group("reproduce"), pytest.mark.slow]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    (folder / "printed").write_text(kernelid("reproduce", "--quick", "--cores", 2, cwd=folder, env=environment).stdout)
    assert list((folder / "site").rglob("*.nbi")), "the wheel's code did not run"
    return folder / "results"


@pytest.fixture(scope="module")
def summary(results):
    return pd.read_csv(results / "summary.csv")


def test_the_manuals_page_lists_the_unsettled_claims(results, monkeypatch):
    monkeypatch.chdir(results.parent)
    names, _ = manual.follow("tasks/reproduce")
    assert len(names["claims"]) == len(CLAIMS)
    assert len(names["unsettled"]) > 0
    assert names["unsettled"]["depends_on"].notna().all()


def test_a_trial_is_what_the_library_gives(summary):
    rho, known = example(2)
    row = summary.query("study == 'noise' and example == 'example2' and method == 'weak' and noise == 1 and seed == 2")
    assert row["error"].item() == pytest.approx(error(ki.fit(ki.observe(rho, noise=1, seed=2), **known), TRUE[2]))
    assert (row["dx"].item(), row["dt"].item()) == (0.0625, 0.25)


def test_all_examples_are_solved_without_noise(summary):
    clean = summary.query("study == 'noise' and noise == 0")
    assert len(clean) == 10
    assert clean["support_correct"].all()
    # PartInv's own discretisation leaves it 9.3% off in Example 1.
    assert (clean["error"] < np.where(clean["method"] == "weak", 0.003, 0.1)).all()
    assert summary["failure"].isna().all()


def test_zarr_holds_the_same_numbers_and_the_densities(results, summary):
    dataset = xr.load_dataset(results / "results.zarr", engine="zarr")
    np.testing.assert_allclose(dataset["error"].to_numpy()[dataset["ran"].to_numpy()], summary["error"])
    rho = xr.open_zarr(next(results.glob("densities/example1-*.zarr")))["density"]
    np.testing.assert_allclose(rho.sum("x") * 0.01, 1)


def test_mlflow_has_one_run_for_each_case(results, summary):
    found = runs(results)
    cases = [run for run in found if run.data.params]
    assert len(cases) == len(pd.read_csv(results / "cases.csv")) == len(found) - 1
    wanted = {"study": "noise", "example": "example1", "method": "weak", "noise": "3.0"}
    (run,) = [run for run in cases if wanted.items() <= run.data.params.items()]
    errors = summary.query("study == 'noise' and example == 'example1' and method == 'weak' and noise == 3")["error"]
    assert client(results).get_experiment(run.info.experiment_id).name == "noise"
    assert [run.data.metrics[key] for key in ("error_mean", "error_std", "support_rate")] == pytest.approx(
        [errors.mean(), errors.std(ddof=0), 1]
    )
    history = client(results).get_metric_history(run.info.run_id, "error")
    assert {m.step: m.value for m in history} == pytest.approx(dict(enumerate(errors)))
    (report,) = [run for run in found if not run.data.params]
    assert len(client(results).list_artifacts(report.info.run_id, "figures")) == len(
        list(results.glob("report/figures/*"))
    )


def test_verdicts_follow_their_rules_and_their_readings(results):
    claims = pd.read_csv(results / "claims.csv", keep_default_na=False).set_index("claim")
    readings = pd.read_csv(results / "readings.csv")
    assert list(readings) == ["claim", "reading", "measured", "verdict"]
    assert len(claims) == len(CLAIMS)
    assert list(claims) == ["paper", "measured", "verdict", "rule", "reason", "source", "primary_verdict", "depends_on"]
    for row in claims.itertuples():
        assert (row.primary_verdict == "reproduced") == ("(no)" not in row.rule and "(undecided)" not in row.rule)
        verdicts = readings[readings["claim"] == row.Index].set_index("reading")["verdict"]
        assert verdicts["primary"] == row.primary_verdict
        assert row.verdict == ("depends on the reading" if row.depends_on else row.primary_verdict)
        assert not row.depends_on or "reproduced" in set(verdicts)
        assert row.source
    assert claims.loc["Example 2: sparse frames", "depends_on"] == "forward in time"
    assert claims.loc["Example 1: linear pieces, K = 3", "depends_on"] == "rows scaled too"
    table = readings[readings["claim"] == "Example 1: the pruning table"].set_index("reading")["measured"]
    residuals = table.str.extract(r"residual errors within (\d+)%")[0].astype(int)
    assert residuals["primary"] < 20 < 100 < residuals["RE divided by T"]
    assert set(readings["reading"]) == {"primary", *(choice.name for choice in CHOICES)}
    assert set(readings.loc[readings["claim"] == "The particle limit", "reading"]) == {"primary"}


def test_another_reading_is_what_the_library_gives(results):
    others = xr.load_dataset(results / "alternatives.zarr", engine="zarr")
    wanted = {"study": "noise", "example": "example1", "noise": 1, "reading": "Ψ zero far away"}
    (case,) = np.flatnonzero(np.logical_and.reduce([others[key] == value for key, value in wanted.items()]))
    rho, known = example(1)
    rules = {"time_rule": "forward", "space_rule": "forward"}
    fit = ki.fit(ki.observe(rho, noise=1, seed=2), **known, method="paper", sparsity=2, **rules)
    assert others["error"][case, 2].item() == pytest.approx(error(fit, TRUE[1]))


def test_every_link_in_the_report_leads_somewhere_in_its_own_folder(results):
    page = (results / "report/index.html").read_text()
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    files = [link for link in links if not link.startswith("#")]
    assert len(files) > 80
    assert all((results / "report" / link).is_file() for link in files)
    assert {link[1:] for link in links if link not in files} <= set(re.findall(r'id="([^"]+)"', page))
    assert len(re.findall(r'id="claim-', page)) == len(CLAIMS)
    assert "arXiv:2402.06355" in page


def test_the_report_opens_with_its_findings_and_the_terminal_ends_with_them(results):
    page = (results / "report/index.html").read_text()
    opening = " ".join(html.unescape(re.sub("<[^>]+>", "", page[page.index("<body>") : page.index("<img")])).split())
    assert len(opening.split()) < 300
    assert "PartInv ties with standard subspace pursuit" in opening
    assert "as printed, fails in Example 2" in opening
    ending = (results.parent / "printed").read_text().rpartition("\n\n")[2]
    assert 4 <= len(ending.splitlines()) <= 14
    assert " ".join(ending.split()) in opening
    assert page.count('class="verdict ') == len(CLAIMS)


def test_the_comparison_gives_partinv_the_papers_recipe_and_weak_a_finer_solver(results, summary):
    page = (results / "report/index.html").read_text()
    assert "a solver 4 times finer" in page
    assert "K = 2, pruned" in page
    errors = summary.query("method == 'weak' and noise == 3").groupby("example")["error"].median()
    assert errors["example5_fine"] > 2 * errors["example5"]


def test_each_job_leaves_a_benchmark(results):
    logs = {log.relative_to(results / "logs").with_suffix(".tsv") for log in (results / "logs").rglob("*.log")}
    times = [
        pd.read_csv(results / "benchmarks" / name, sep="\t")["s"].item() for name in logs if name.stem != "snakemake"
    ]
    assert len(times) > 20
    assert min(times) > 0
