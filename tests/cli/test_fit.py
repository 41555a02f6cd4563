import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import kernelid as ki
from tests.support import lopsided
from tests.sweeps.helpers import client, runs

SIMULATE = "simulate --initial 'exp(-x^2)' --domain -4:4:81 --times 0:1:11 --kernel r --diffusivity 0.2"


def test_json_is_one_object_and_the_reading_is_reported(run):
    output = run("fit data.csv --basis poly:2 --basis 'r*exp(-r^2)' --json")
    result = json.loads(output.out)
    assert [term["name"] for term in result["terms"]] == ["1", "r", "r^2", "r*exp(-r^2)"]
    assert [term["coefficient"] for term in result["terms"]] == pytest.approx([0, 0.3, 0, 2], rel=0.05)
    assert result["diffusivity"] == pytest.approx(0.15, rel=0.05)
    assert np.less_equal(result["kernel"]["lower"], result["kernel"]["phi"]).all()
    assert result["warnings"] == []
    assert "density from column 'Density'" in output.err


def test_the_papers_method_gives_null_for_its_missing_error_bars(run):
    text = run("fit data.csv --basis r --diffusivity 0.15 --method paper --sparsity 1 --json").out
    assert json.loads(text, parse_constant=pytest.fail)["terms"][0]["stderr"] is None


def test_out_and_mlflow(run, tmp_path):
    line = "fit data.csv --basis r --basis=-r*exp(-r^2) --out saved"
    (tmp_path / "saved").mkdir()
    (tmp_path / "saved/fitness.pdf").write_text("private")
    run(f"{line} --mlflow results")
    assert ki.load("saved").coefficients[1] == pytest.approx(-2, rel=0.05)
    assert pd.read_csv("saved/terms.csv")["name"].tolist() == ["r", "'-r*exp(-r^2)"]
    (logged,) = runs(tmp_path / "results")
    tables = {f"{name}.csv" for name in ("kernel", "potential", "terms", "parameters")}
    assert {"fit.png", "fit.pdf", "fit.json", "fit.zarr", "fit.tex", "fit.html", *tables} == {
        file.path for file in client(tmp_path / "results").list_artifacts(logged.info.run_id)
    }
    assert "--overwrite" in run(line, 2).err
    run(f"{line} --overwrite")


@pytest.mark.parametrize(
    ("out", "flag"), [("a.csv", ""), ("a.npz", ""), ("a.nc", ""), ("a.zarr", ""), ("p.csv", "--particles")]
)
def test_what_simulate_writes_fit_reads(run, out, flag):
    run(f"{SIMULATE} --out {out} {flag and '--particles 800'}")
    result = json.loads(run(f"fit {out} {flag} --basis r --json").out)
    assert result["terms"][0]["coefficient"] == pytest.approx(1, rel=0.25 if flag else 0.01)
    assert "already exists" in run(f"{SIMULATE} --out {out}", 2).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit absent.csv", "absent.csv: there is no such file"),
        ("fit data.csv --diffusivity -1", "data.csv. The diffusivity is negative"),
        ("fit data.csv --basis 'r*('", "Cannot read the expression"),
        ("fit data.csv --basis 'r.__class__'", "Python code"),
        ("fit data.csv --basis poly:100000", "whole number from 0 to 200"),
        ("fit data.csv --columns t=Hour", "data.csv: Unknown column in --columns 'Hour'"),
        ("fit zeros.csv", "zeros.csv. The density is zero"),
        ("fit one.csv", "one.csv. The density has 1 frame"),
        (f"{SIMULATE} --out a.txt", ".csv, .npz"),
        (f"{SIMULATE} --out a.npz --domain 0:1:99999999", "limits are"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, line, words):
    (0 * lopsided()).to_dataframe("rho").to_csv("zeros.csv")
    lopsided()[:1].to_dataframe("rho").to_csv("one.csv")
    output = run(line, 2)
    assert output.out == ""
    assert output.err.count("Error:") == 1
    assert words in output.err


def test_help_loads_no_numerical_library():
    script = "import sys, kernelid.cli; print({'numpy', 'pandas', 'pydantic', 'rich'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )
