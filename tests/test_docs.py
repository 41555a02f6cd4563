import ast
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement

import kernelid as ki
from tests import config_page, manual
from tests.support import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def followed(page):
    names, printed = manual.follow(page)
    assert Path(manual.PICTURES[page]).exists()
    return names, printed


@pytest.mark.slow
def test_the_first_fit(folder):
    names, printed = followed("tutorial")
    assert printed.count("Warning: The data show a force") == 1
    assert blocks("docs/results.md", "text")[0] in printed
    assert ki.load("smooth").kernel(1.0) == pytest.approx(2 / 2.718, rel=0.05)
    assert ki.load("walkers").coefficients.to_numpy() == pytest.approx([0, 1, 0, 0], rel=0.05)
    assert names["fit"].coefficients.to_numpy() == pytest.approx([0, 0, 0, 0, 2, 0, 0], rel=0.03)
    assert names["same"].diffusivity == pytest.approx(0.15, rel=0.05)


@pytest.mark.slow
def test_a_movie(folder):
    _, printed = followed("tasks/movie")
    assert re.findall(r"Corrected \((\w+)", printed) == ["background", "calibrated"]
    assert "from r = 8 to 220," in printed
    fit = ki.load("cells")
    assert (fit.warnings, fit.units["diffusivity"]) == ([], "µm²/min")
    assert fit.diffusivity == pytest.approx(3, rel=0.05)
    assert fit.kernel(40) == pytest.approx(2e-5 * 40 * np.exp(-4 / 9), rel=0.05)


@pytest.mark.slow
def test_two_species(folder):
    names, _ = followed("tasks/species")
    assert names["flight"] == pytest.approx(-3 / 2.718, rel=0.03)
    assert [names["fit"].kernel(1.0, on=name, by=name) for name in ("hunter", "prey")] == [0, 0]


@pytest.mark.slow
def test_tracks(folder):
    followed("tasks/tracks")
    np.testing.assert_allclose(ki.load("cells").kernel([0.5, 0.75, 1.5]), [-1, -0.5, 0], atol=0.15)


@pytest.mark.slow
def test_a_comparison(folder):
    names, printed = followed("tasks/compare")
    assert "In drug, the interaction's strength is lower" in printed
    pd.testing.assert_frame_equal(pd.read_csv("study/contrasts.csv"), names["study"].contrasts, rtol=1e-4)
    assert names["study"].contrasts["ratio"].to_numpy() == pytest.approx([0.5, 1], rel=0.05)


@pytest.mark.slow
def test_a_plan(folder):
    printed = followed("tasks/plan")[1]
    errors = pd.read_csv("results/plan/cases.csv").set_index(["frame_interval", "counts"])["error_mean"]
    assert errors[10, 500] < errors[10, 20]
    assert "least demanding" in printed
    assert "noise" not in printed


@pytest.mark.slow
def test_a_sweep(folder):
    errors = followed("tasks/sweep")[0]["errors"]
    assert errors.shape == (3, 2)
    assert (errors["weak"] < errors["partinv"]).all()


def test_the_notebook(folder):
    names = {}
    for cell in json.loads((ROOT / "docs/file-to-figure.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    names["plt"].close("all")
    lower, upper = names["fit"].band([10, 15], 0.997)
    assert ((lower < [-1, -0.5]) & (upper > [-1, -0.5]) & (upper < -0.2)).all()
    assert names["fit"].units["diffusivity"] == "µm²/min"
    assert Path("kernel.pdf").stat().st_size > 1000


def test_the_readmes_example(capsys):
    exec(*blocks("README.md", "python"), {})
    coefficient, diffusivity = re.findall(r"= \(?([\d.]+) ±", capsys.readouterr().out)
    assert (float(coefficient), float(diffusivity)) == pytest.approx((1, 0.1), rel=0.03)


def test_the_example_of_a_microscope():
    names = {}
    exec(*blocks("docs/few-frames.md", "python"), names)
    np.testing.assert_allclose(names["fit"].parameters.loc[["a", "l", "background"], "value"], [2, 0.8, 0.1], rtol=0.1)
    assert names["profile"]["delta_chi2"].iloc[[0, -1]].between(6, 13).all()


def test_the_config_page_follows_the_model():
    assert config_page.PAGE.read_text(encoding="utf-8") == config_page.text(), "run python -m tests.config_page"


@pytest.mark.slow
def test_the_site_has_every_public_name_and_needs_no_network(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", ROOT / "docs", tmp_path], check=True
    )
    members = [f"Fit.{name}" for name in dir(ki.Fit) if not name.startswith("_")]
    reference = (tmp_path / "python.html").read_text(encoding="utf-8")
    assert [name for name in [*ki.__all__, *members] if f'id="kernelid.{name}"' not in reference] == []
    assert '"flicker"' in (tmp_path / "searchindex.js").read_text(encoding="utf-8")
    assert "<math" in (tmp_path / "weak-method.html").read_text(encoding="utf-8")
    for page in tmp_path.rglob("*.html"):
        assert not re.findall(
            r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//', page.read_text(encoding="utf-8")
        )


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\((docs/[^)#]+)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_pins_and_the_conda_file_follow_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = dict(line.split(" ;")[0].split("==") for line in (ROOT / "requirements.txt").read_text().splitlines())
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    for requirement in map(Requirement, project["dependencies"] + extras):
        assert pins[requirement.name] in requirement.specifier
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.removeprefix("python=") == project["requires-python"].removeprefix(">=")
    assert pip["pip"] == ["--constraint requirements.txt", "--editable .[dev]"]


def test_editors_and_type_checkers_see_the_public_names():
    tree = ast.parse(Path(ki.__file__).read_text())
    (typed,) = (node for node in tree.body if isinstance(node, ast.If))
    homes = {alias.name: line.module for line in typed.body for alias in line.names}
    assert homes == {name: getattr(ki, name).__module__ for name in ki.__all__}
    assert not any(isinstance(node, ast.FunctionDef) for node in tree.body), "a visible __getattr__ allows any name"
    assert Path(ki.__file__).with_name("py.typed").exists()
