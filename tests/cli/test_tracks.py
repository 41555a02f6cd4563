import json

import pandas as pd
import pytest

from tests.crowds import springs
from tests.sweeps.helpers import run_jobs


@pytest.mark.slow
def test_tracks_from_end_to_end(run):
    run(
        "simulate --out a.csv --domain -4:4:50 --times 0:2:41 --kernel r --diffusivity 0.1 --initial 1 "
        "--particles 200 --ids"
    )
    result = json.loads(run("fit a.csv --particles --basis r --per-individual --json --out fit").out)
    assert (result["method"], result["terms"][0]["coefficient"]) == ("tracks", pytest.approx(1 / 200, rel=0.02))
    pd.read_csv("a.csv").rename(columns={"id": "Cell no."}).to_csv("b.csv", index=False)
    assert "Method tracks" in run("fit b.csv --particles --basis r --columns 'id=Cell no.'").out
    assert "--particles N" in run("simulate --out c.csv --domain 0:1:9 --times 0:1:3 --initial 1 --ids", 2).err


@pytest.mark.slow
def test_a_sweep_compares_methods_on_a_file_of_tracks(tmp_path):
    springs(0, 100, 2, frames=30).to_csv(tmp_path / "a.csv", index=False)
    problem = {"data": str(tmp_path / "a.csv"), "particles": True, "per_individual": True}
    study = {"problem": "own", "method": ["weak", "tracks"]}
    run_jobs(tmp_path / "results", {"problems": {"own": problem}, "studies": {"both": study}}, log=False)
    trials = pd.read_csv(tmp_path / "results/summary.csv").set_index("method")
    assert trials.loc["tracks", "diffusivity_estimate"] == pytest.approx(0.1, rel=0.06)
    assert trials["error"].max() < 0.2
