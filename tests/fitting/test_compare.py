"""`compare` finds the ratios that the wells were made with, whatever their kind."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import kernelid as ki
from tests.checks.departures import TERMS, well
from tests.crowds import springs
from tests.support import lopsided, noisy

R = np.linspace(0.3, 3, 20)
TRUE = 0.3 * R + 2 * R * np.exp(-(R**2))


@cache
def fitted(strength, seed, diffusivity=0.15):
    """Each is cut to another width, so that no two have the same splines."""
    return ki.fit(well(strength, diffusivity, seed)[:, 2 * seed :])


def control():
    return [fitted(strength, seed) for seed, strength in enumerate((1, 1.2, 0.8))]


@cache
def study():
    drug = [fitted(strength, seed, 0.3) for seed, strength in enumerate((0.5, 0.55, 0.45), 3)]
    return ki.compare({"control": control(), "drug": drug})


def test_the_ratios_the_wells_and_the_difference_are_the_true_ones():
    contrasts = study().contrasts
    assert list(contrasts) == ["condition", "quantity", "ratio", "lower", "upper", "p"]
    assert contrasts["quantity"].tolist() == ["strength", "diffusivity"]
    np.testing.assert_allclose(contrasts["ratio"], [0.5, 2], rtol=0.03)
    assert (contrasts["p"] < 0.05).all()
    np.testing.assert_allclose(study().wells["strength"], [1, 1.2, 0.8, 0.5, 0.55, 0.45], rtol=0.02)
    difference = study().difference("drug", R)
    assert np.linalg.norm(difference["phi"] + TRUE / 2) < 0.05 * np.linalg.norm(TRUE)
    # Welch's t for a spread of 0.2 and of 0.05 in three wells each has 2.25 degrees of freedom.
    widths = (difference["upper"] - difference["lower"]) / 2 / TRUE
    assert widths.median() == pytest.approx(3.87 * np.hypot(0.2, 0.05) / np.sqrt(3), rel=0.1)
    assert "strength is lower" in repr(study())
    assert "exposure" in repr(study())
    assert study().warnings == []
    assert "shape" not in repr(study())


def test_a_condition_is_an_ordinary_fit_of_its_mean_well(tmp_path):
    fit = study()["control"]
    assert np.linalg.norm(fit.kernel(R) - TRUE) < 0.04 * np.linalg.norm(TRUE)
    np.testing.assert_allclose(fit.replicates["strength"], [1, 1.2, 0.8], rtol=0.02)
    fit.save(tmp_path / "control.zarr")
    again = ki.load(tmp_path / "control.zarr")
    pd.testing.assert_frame_equal(again.replicates, fit.replicates)
    assert again.distance() < 0.04  # with the mean strength for every well, it is over 0.1


def test_saved_wells_give_the_same_comparison(tmp_path):
    for place, fit in enumerate(control()):
        fit.save(tmp_path / str(place))
    saved = [ki.load(tmp_path / str(place)) for place in range(3)]
    first, second = (ki.compare({"a": wells[:2], "b": wells[2]}) for wells in (control(), saved))
    pd.testing.assert_frame_equal(first.contrasts, second.contrasts)
    assert "one well of b, so the intervals and p-values leave out the variation between wells" in first.warnings[0]


def test_a_further_condition_widens_the_intervals_and_an_odd_well_is_named():
    more = ki.compare(
        {
            "control": control(),
            "drug": [fitted(0.5, 3, 0.3), fitted(0.55, 4, 0.3), fitted(0.45, 5, 0.3)],
            "odd": [*control()[:2], fitted(0.45, 5, 0.3)],
        }
    )
    assert 1 - more.contrasts["p"][0] == pytest.approx((1 - study().contrasts["p"][0]) ** 2, abs=0.002)
    assert "odd: There is an outlier in the kernel's strength: odd 3 (0.5" in more.warnings[0]


def test_growth_that_only_the_control_has_and_a_given_diffusivity():
    growing = [noisy(lopsided(growth=(rate, 2.0)), seed, 0.005) for seed, rate in enumerate((0.45, 0.5, 0.55))]
    found = ki.compare({"control": growing, "drug": [well(seed=3), well(seed=4)]}, basis=TERMS, diffusivity=0.15)
    contrasts = found.contrasts.set_index("quantity")
    assert contrasts["ratio"].to_dict() == pytest.approx({"strength": 1, "growth_rate": 0}, abs=0.02)
    assert contrasts["p"]["growth_rate"] < 0.01
    np.testing.assert_allclose(found.wells["growth_rate"], [0.45, 0.5, 0.55, 0, 0], atol=0.04)


def test_tracks_of_one_table_whose_counts_differ():
    def table(count, interval):
        """Stretching time by two halves both φ and D."""
        parts = [springs(count + seed, count, 2, frames=40).assign(experiment=seed) for seed in range(3)]
        return pd.concat(parts).eval(f"t = {interval} * t")

    found = ki.compare({"warm": table(40, 1), "cold": table(60, 2)}, basis=["r"])
    np.testing.assert_allclose(found.contrasts["ratio"], [0.5, 0.5], rtol=0.06)
    assert found.wells["well"].tolist()[:3] == ["warm 1", "warm 2", "warm 3"]
    assert "from 40 to 60 individuals" in found.warnings[0]


def test_another_range_is_reported_and_a_control_without_a_kernel_has_no_ratio():
    def wells(kernel):
        return [noisy(lopsided(f"{size}*{kernel}"), seed, 0.005) for seed, size in enumerate((0.9, 1, 1.1))]

    terms = ["r*exp(-r^2)", "r*exp(-r^2/6)"]
    assert "has another shape" in repr(
        ki.compare({"a": wells(f"2*{terms[0]}"), "b": wells(f"0.55*{terms[1]}")}, basis=terms)
    )
    found = ki.compare({"a": wells("0"), "b": wells(f"2*{terms[0]}")}, basis=terms)
    assert np.isnan(found.contrasts["ratio"][0])
    assert repr(found).startswith("In b, the interaction's strength is higher")


def test_a_kernel_of_the_other_sign_does_not_cancel_the_controls():
    wells = {
        name: [well(sign * size, seed=seed) for seed, size in enumerate((0.49, 0.5, 0.51))]
        for name, sign in (("a", 1), ("b", -1))
    }
    found = ki.compare(wells, basis=TERMS)
    assert found.contrasts["ratio"][0] == pytest.approx(-1, abs=0.03)
    assert "is reversed" in repr(found)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ki.compare({"a": [well()]}), "two or more conditions"),
        (lambda: ki.compare({"a": [well()], "b": []}), "b has no wells"),
        (lambda: ki.compare({"a": [well()], "b": [well()]}, method="paper"), "no error bars"),
        (lambda: ki.compare({"a": control(), "b": [well()[:1]]}), "the well b 1. The density has 1 frame"),
        (lambda: ki.compare({"a": control(), "b": [well()]}, basis=TERMS), "differ in their model"),
        (lambda: ki.compare({"a": ki.fit(well(), ["r", "r^2"]), "b": well()}, basis=TERMS), "differ in their model"),
        (lambda: study().difference("control", R), "Allowed: drug"),
    ],
)
def test_what_cannot_be_compared_is_refused(call, words):
    with pytest.raises(ki.InputError, match=words):
        call()
