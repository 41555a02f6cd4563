import pandas as pd
import pytest
import yaml

import kernelid as ki
from tests.support import ROOT
from tests.sweeps.helpers import config, plan, run_jobs


@pytest.mark.slow
def test_the_shipped_study_of_frames(tmp_path):
    document = yaml.safe_load((ROOT / "config/few_frames.yaml").read_text())
    imaging = {"blur": 0.1, "background": 0.1}
    document["studies"]["frames"] |= {"frames": 3, "seeds": 2, "imaging": imaging, "basis": "r*exp(-r^2/4)"}
    run_jobs(tmp_path / "results", document, log=False)
    trials = pd.read_csv(tmp_path / "results/summary.csv").set_index(["method", "seed"])
    assert trials.loc["trajectory", "error"].max() < 0.02 < trials.loc["weak", "error"].min()
    assert trials["error"].nunique() == 4
    assert set(trials["dt"]) == {0.5}


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"frames": 12}, "Allowed: 2 to 11"),
        ({"learn_exponent": True}, "cannot learn the exponent"),
        ({"imaging": {"background": None}}, "needs numbers"),
    ],
)
def test_mistakes_show_before_any_job(block, words):
    with pytest.raises(ki.InputError, match=words):
        plan(config(**block))
