"""Sweeps on real domains and with several species."""

from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image

import kernelid as ki
from kernelid.sweeps.report.figures import draw_chart
from kernelid.sweeps.report.findings import formula
from kernelid.sweeps.report.study import studies_of
from tests import habitats
from tests.support import ROOT
from tests.sweeps.helpers import config, plan, run_jobs, runs


@pytest.mark.slow
def test_the_shipped_chase_beside_one_species(tmp_path):
    document = yaml.safe_load((ROOT / "config/two_species.yaml").read_text())
    document["studies"]["noise"] |= {"noise": 0.5, "seeds": 2, "learn_diffusivity": True}
    document = {key: document[key] | config()[key] for key in ("problems", "studies")}
    made = run_jobs(tmp_path / "results", document)
    trials = pd.read_csv(tmp_path / "results/summary.csv")
    assert trials["support_correct"].all()
    assert trials.query("study == 'noise'")[["error", "kernel_error", "diffusivity_error"]].max().max() < 0.03
    assert len(runs(tmp_path / "results")) == 2
    with chdir(tmp_path / "results"):
        chase, blob = studies_of(made)
    assert formula(chase, 0).startswith("0 on hunter by hunter; 2.0")
    assert [axes.get_title()[-17:] for axes in draw_chart(chase, "kernels").axes][1] == "on hunter by prey"
    assert np.isfinite(blob.curves("phi_mean", 0)).all()


def test_a_window_a_mask_and_a_varying_diffusivity(tmp_path):
    crowd = {"domain": [[0, 24]], "dx": 0.05, "initial": "2 + sin(pi*x/2) + 0.8*cos(5*pi*x/6)", "dt": 0.05}
    crowd |= {"kernel": habitats.MIDDLE, "boundary": "periodic", "window": [[5, 19]], "diffusivity": "0.3 + 0.01*x"}
    document = config(
        crowd, basis=habitats.SHORT, noise=0.1, seeds=1, learn_diffusivity=True, diffusivity_basis=[1, "x"]
    )
    Image.fromarray(np.uint8(255 * (habitats.dish().rho[0] > 0).T)).save(tmp_path / "dish.png")
    habitats.dish().rho[::2].to_netcdf(tmp_path / "dish.nc", engine="h5netcdf")
    document["problems"]["dish"] = {"data": "dish.nc", "mask": "dish.png"}
    document["studies"]["file"] = {"problem": "dish", "basis": habitats.WIDE, "ct": [1, 2]}
    run_jobs(tmp_path / "results", document, log=False)
    trials = pd.read_csv(tmp_path / "results/summary.csv")
    assert (trials["error"] < 0.05).all()
    assert trials["diffusivity_error"][0] < 0.03
    np.testing.assert_allclose(trials["diffusivity_estimate"][1:], 0.3, rtol=0.05)


@pytest.mark.parametrize(
    ("problem", "block", "words"),
    [
        ({"boundary": "periodic"}, {"cx": 4}, "does not divide the 90 points"),
        ({"boundary": "periodic"}, {"method": "lasso"}, "needs one species"),
        ({"boundary": "open"}, {}, "window"),
        ({"window": [[20, 30]]}, {}, "holds no point"),
        ({"kernel": {"a": {"b": "r"}}}, {}, "There is no species"),
        ({"initial": {"a": "1"}, "diffusivity": {"a": -1}}, {}, r"diffusivity\.a"),
    ],
)
def test_mistakes_show_before_any_job(problem, block, words):
    with pytest.raises(ki.InputError, match=words):
        plan(config(problem, **block))
