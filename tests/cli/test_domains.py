import json

import pandas as pd
import pytest

KERNEL = "'r*exp(-r^2)'"


@pytest.mark.parametrize("file", ["a.csv --species species", "a.nc", "a.zarr"])
@pytest.mark.slow
def test_two_species_on_a_ring(file, run):
    run(
        f"simulate --out {file.split()[0]} --domain 0:8:96 --times 0:1:21 --boundary periodic --noise 0.2 "
        "--initial 'a=0.1 + exp(-2*(x - 3)^2)' --initial 'b=0.1 + exp(-2*(x - 4.5)^2)' "
        f"--kernel a,b=2*{KERNEL} --diffusivity a=0.1 --diffusivity b=0.2"
    )
    done = run(f"fit {file} --basis {KERNEL} --boundary x=periodic --diffusivity a=0.1 --json --out fit")
    result = json.loads(done.out)
    assert result["diffusivity"] == pytest.approx({"a": 0.1, "b": 0.2}, rel=0.02)
    found = {(row["on"], row["by"]): row["coefficient"] for row in result["terms"] if row["coefficient"]}
    assert found == pytest.approx({("a", "b"): 2}, rel=0.02)
    assert list(pd.read_csv("fit/kernel.csv").columns[:3]) == ["on", "by", "r"]


def test_particles_keep_out_of_a_mask(run):
    where = "--boundary periodic --mask 'abs(x - 4) >= 0.5'"
    run(
        "simulate --out a.csv --particles 2000 --domain 0:8:64 --times 0:1:21 --initial exp(-x) "
        f"--diffusivity 0.5 {where}"
    )
    x = pd.read_csv("a.csv")["x"]
    assert not x.between(3.5, 4.5, "neither").any()
    assert x.between(7, 8).mean() > 0.1
    done = run(f"fit a.csv --particles --box 0:8 --basis {KERNEL} --json {where}")
    assert json.loads(done.out)["diffusivity"] == pytest.approx(0.5, rel=0.15)


def test_a_simulated_file_carries_its_mask(run):
    run(
        "simulate --out a.nc --domain 0:8:161 --times 0:1:21 --initial 'exp(-(x - 4)^2)' --diffusivity 0.1*x --mask x<6"
    )
    done = run(f"fit a.nc --basis {KERNEL} --diffusivity-basis 1 --diffusivity-basis x --json")
    assert json.loads(done.out)["parameters"]["D: x"]["value"] == pytest.approx(0.1, rel=0.01)
