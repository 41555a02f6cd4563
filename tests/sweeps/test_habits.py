"""What a Snakemake user types in a clone, and the files that such a user looks for."""

import re
import shlex
import shutil
import subprocess
import sys

import jsonschema
import pytest
import yaml

from tests import config_schema
from tests.support import ROOT
from tests.sweeps.helpers import config


@pytest.fixture
def clone(tmp_path):
    for name in ("workflow", "config"):
        shutil.copytree(ROOT / name, tmp_path / name)
    return tmp_path


def snakemake(clone, arguments, status=0):
    command = [sys.executable, "-m", "snakemake", *shlex.split(arguments)]
    done = subprocess.run(command, cwd=clone, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.slow
def test_a_key_changes_the_papers_config_and_a_target_is_named_from_the_clone(clone):
    printed = snakemake(clone, "-n results/report/index.html --config batch=50")
    assert "seeds=50to99" in printed
    assert "rule report:" in printed
    assert "rule log:" not in printed


@pytest.mark.slow
def test_a_store_with_new_settings_gets_advice_that_works(clone):
    target = "results/trials/example2/cx5-ct2500_noise0.7_seeds0to9-0123456789abcdef.zarr"
    printed = snakemake(clone, f"-n {target} --config sweep=config/quick.yaml", status=1)
    assert "KeyError" not in printed
    advice = re.search(r"snakemake (--cores .*)", printed)[1]
    assert re.search(r"example=example2, .*noise=0\.7,", snakemake(clone, f"-n {advice}"))


@pytest.mark.slow
def test_forcing_a_target_that_is_named_from_the_clone_makes_it_again(clone):
    (clone / "study.yaml").write_text(yaml.safe_dump(config()))
    snakemake(clone, "-c1 results/summary.csv --config sweep=study.yaml")
    assert "rule gather:" in snakemake(clone, "-nf results/summary.csv --config sweep=study.yaml")
    assert "Nothing to be done" in snakemake(clone, "-n results/summary.csv --config sweep=study.yaml")


def test_the_schema_follows_the_model_and_takes_what_people_write():
    assert config_schema.FILE.read_text(encoding="utf-8") == config_schema.text(), "run python -m tests.config_schema"
    schema = yaml.safe_load(config_schema.text())
    for file in (ROOT / "config").glob("*.yaml"):
        jsonschema.validate(yaml.safe_load(file.read_text(encoding="utf-8")), schema)
    for mistake in ({"nois": 1}, {"noise": [-1]}, {"method": "strong"}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(config(**mistake), schema)
