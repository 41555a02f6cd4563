import numpy as np
import pytest

import kernelid as ki
from kernelid.diagnostics import Code
from kernelid.inference import rounds
from tests.support import LOPSIDED, ROOT, codes, contracting, density, example, lopsided, message, noisy
from tests.unseen import MIXED


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_good_fit_has_no_warnings(noise):
    assert ki.fit(noisy(lopsided(), 0, noise), MIXED).warnings == []


@pytest.mark.parametrize(
    "wrong", [{"basis": ["r^2"], "diffusivity": 0.15}, {"basis": ["r", "r*exp(-r^2)"], "diffusivity": 0.6}]
)
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_wrong_model_shows_in_the_misfit(wrong, noise):
    assert "misfit" in codes(ki.fit(noisy(lopsided(), 0, noise), **wrong))


def test_an_empty_kernel_is_not_called_absent_when_the_fit_is_bad():
    assert "no term of this basis helps" in str(ki.fit(noisy(lopsided(), 0), ["r > 20"]))


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_steady_state_cannot_tell_d_from_w(noise):
    rho, known = example(4)
    fit = ki.fit(noisy(rho, 0, noise), known["basis"], exponent=2)
    assert "steady_state" in codes(fit)
    assert fit.parameters.loc["diffusivity", "stderr"] == np.inf


def test_a_given_confinement_sets_the_scale_of_a_steady_state():
    rho = density("exp(-x^2/0.4)", x=(-3, 3, 121)).expand_dims(t=np.linspace(0, 1, 11))
    fit = ki.fit(noisy(rho, 0), [], confinement="x^2/2")
    assert codes(fit) == []
    assert fit.diffusivity == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize("basis", [None, ["r*exp(-r^2)", "r*exp(-100*r^2)"]])
def test_quadratic_diffusion_cannot_be_told_from_a_short_repulsion(basis):
    fit = ki.fit(noisy(lopsided("2*r*exp(-r^2) - 200*r*exp(-100*r^2)", 0.2, 2), 0), basis, exponent=2)
    assert "diffusion_or_repulsion" in codes(fit)
    assert abs(fit.diffusivity - 0.2) < 3 * fit.parameters.loc["diffusivity", "stderr"]


def test_time_that_runs_backwards_gives_a_negative_diffusivity_and_a_replay_without_any():
    rho = noisy(lopsided(None), 0)
    fit = ki.fit(rho.assign_coords(t=-rho["t"]), ["r"])
    assert fit.diffusivity == pytest.approx(-0.15, rel=0.03)
    assert codes(fit) == ["negative_diffusivity", "misfit"]
    np.testing.assert_allclose(*fit.simulate()[[0, -1]])


def test_growth_that_speeds_up_gives_a_negative_capacity():
    t = density("x", x=(0, 1, 21)).rename(x="t")
    rho = 1 / (1.5 / density("0.2 + exp(-x^2)/2", x=(-3, 3, 60)) * np.exp(-t / 2) + np.exp(-t / 2) - 1)
    fit = ki.fit(rho, [], 0, growth=True)
    np.testing.assert_allclose(fit.parameters["value"], [0.5, -1], rtol=1e-3)
    assert "negative_capacity" in codes(fit)


def test_rounds_that_end_too_soon_say_so(monkeypatch):
    monkeypatch.setattr(rounds, "_MAX_ROUNDS", 1)
    assert "not_converged" in codes(ki.fit(noisy(lopsided(), 0), MIXED))


def test_a_grid_that_does_not_resolve_the_density():
    assert "coarse_grid" in codes(ki.fit(lopsided()[:, ::12], MIXED, 0.15))


def test_two_frames_are_called_few_and_not_steady():
    found = codes(ki.fit(lopsided()[::20], MIXED, method="weak"))
    assert "few_frames" in found
    assert "steady_state" not in found


def test_a_term_that_fits_as_well_as_the_chosen_one_is_offered():
    fit = ki.fit(noisy(lopsided("r"), 0), ["r", "r^1.001"], 0.15)
    assert fit.alternatives == [[fit.coefficients["term"][fit.coefficients == 0].item()]]
    assert codes(fit) == ["rival_terms"]


def test_a_lookalike_term_is_named():
    fit = ki.fit(noisy(lopsided("r + exp(-r)"), 0), ["r", "exp(-r)", "r^1.00001"], 0.15, sparsity=3)
    assert "r and r^1.00001 cannot be told apart" in message(fit, "lookalikes")


def test_mass_at_the_walls_is_pointed_out_and_still_fits():
    rho = ki.simulate(density("1 + 0.5*cos(2*x)", x=(0, 6, 100)), np.linspace(0, 1, 21), "r*exp(-r^2)", 0.2)
    fit = ki.fit(noisy(rho, 0), ["r*exp(-r^2)"], 0.2)
    assert codes(fit) == ["mass_at_edges"]
    assert fit.coefficients.item() == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("side", [slice(35, None), slice(None, 75)])
def test_mass_at_either_edge_is_noticed(side):
    assert "mass_at_edges" in codes(ki.fit(noisy(lopsided(), 0)[:, side], ["r"]))


def test_mass_may_drift_through_open_edges():
    window = noisy(lopsided("r"), 0).sel(x=slice(-0.5, 5))
    assert "mass_drift" in codes(ki.fit(window, ["r"]))
    assert "mass_drift" not in codes(ki.fit(window, ["r"], boundary="open"))


def test_particles_that_are_lost_or_incomplete():
    table = contracting(0, 400, frames=6)
    table.loc[:2, "x"] = np.nan
    fit = ki.fit(table[:-200], ["r"])
    assert message(fit, "missing_values").startswith("3 rows")
    assert "from 397 to 200" in message(fit, "count_drift")


def test_many_experiments_with_one_complaint_give_one_warning():
    short, long = lopsided()[:9:4, ::2], lopsided()[:6, ::2]
    for data, lead in (
        ([short] * 30, "All 30"),
        ([long, short, short], "Experiments 2, 3:"),
        ([long, short], "Experiment 2:"),
    ):
        assert message(ki.fit(data, ["r", "r*exp(-r^2)"], 0.15, method="weak"), "few_frames").startswith(lead)


def test_every_code_is_documented():
    page = (ROOT / "docs/trust.md").read_text()
    assert [code for code in Code if f"`{code}`" not in page] == []


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rho: rho[:1], "at least two"),
        (lambda rho: 0 * rho, "zero or negative"),
        (lambda rho: rho.where((rho["x"] > 2) | (rho["t"] > 0)), "t = 0 lacks 6"),
        (lambda rho: rho.where(rho["x"] != -4, np.inf), "infinite"),
        (lambda rho: rho.rename(x="depth"), "Rename"),
        (lambda rho: rho.drop_vars("t"), "coordinates"),
        (lambda rho: rho[[0, 1, 1, 2]], "repeated"),
        (lambda rho: rho.to_numpy(), "has no axes"),
        (lambda rho: [rho, example(4)[0]], "number of space dimensions"),
        (lambda rho: rho.to_dataframe().reset_index(), "table of densities"),
        (lambda rho: [], "no data"),
    ],
)
def test_bad_data(spoil, cause):
    with pytest.raises(ki.InputError, match=cause):
        ki.fit(spoil(lopsided()), MIXED)


def test_values_rounded_in_print_are_no_misfit():
    rho = ki.simulate(density(LOPSIDED, x=(-4, 5, 600)), np.linspace(0, 1, 61), "r", 0.15)
    assert codes(ki.fit(rho * (1 + 0.001 * np.sin(rho["x"])), ["r"])) == []


def test_without_noise_a_dropped_repulsion_can_still_stand_in_for_d():
    rho = lopsided("2*r*exp(-r^2)", 0.2, 2)[:, ::2]
    alone, beside = (
        ki.fit(rho, basis, exponent=2).parameters.loc["diffusivity", "stderr"]
        for basis in (["r*exp(-r^2)"], ["r*exp(-r^2)", "r*exp(-100*r^2)"])
    )
    assert beside > 0.1 * 0.2 > 5 * alone


def test_a_wrong_model_of_particles_is_not_taken_for_noise():
    assert "misfit" in codes(ki.fit(contracting(0, 3000), ["1"], 0))


def test_a_misfit_in_a_later_experiment_counts():
    shaken = noisy(lopsided(), 1) * (1 + 0.1 * np.sin(9 * lopsided()["x"]) * np.sin(20 * lopsided()["t"]))
    assert "misfit" in codes(ki.fit([noisy(lopsided(), 0), shaken], ["r", "r*exp(-r^2)"], 0.15))
