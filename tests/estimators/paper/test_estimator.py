import numpy as np
import pytest

import kernelid as ki
from kernelid.estimators import METHODS
from kernelid.estimators.paper import pruning
from kernelid.estimators.paper.estimator import assemble
from kernelid.estimators.settings import Pruning, Rules
from kernelid.fitting.fitter import Fitter
from tests.support import TRUE, error, example, lopsided, right_support

PRINTED = {"time_rule": "forward", "space_rule": "forward"}


@pytest.mark.parametrize(("number", "expected"), [(1, 0.028), (2, 0.008), (3, 0.006), (4, 0.038), (5, 0.073)])
def test_each_example_without_noise(number, expected):
    rho, known = example(number)
    fit = ki.fit(rho, **known, method="paper", sparsity=np.count_nonzero(TRUE[number]))
    assert right_support(fit, TRUE[number])
    assert error(fit, TRUE[number]) <= 1.5 * expected


def test_the_printed_time_rule_fails_on_example_2():
    rho, known = example(2)
    assert error(ki.fit(rho, **known, method="paper", sparsity=2, **PRINTED), TRUE[2]) > 0.5


def test_the_pruning_table_of_example_1():
    fitter = Fitter.of(example(1)[0])
    model = fitter.models("piecewise:12:6:1", 0.1, 2, None)[0]
    table = pruning.candidates(*assemble(fitter.experiments, model, Rules(**PRINTED)), [0, 1, 2])
    found = {row.support: row.coefficients[list(row.support)] for row in table}
    printed = {(0,): [11.56], (1,): [37.88], (2,): [8.40], (0, 2): [4.69, 5.63], (1, 2): [16.49, 5.28]}
    for support, values in printed.items():
        np.testing.assert_allclose(found[support], values, rtol=0.2)
    assert pruning.prune(table, fitter.experiments, model, Pruning(refine=6)).support == (0, 2)


@pytest.mark.parametrize(("tees", "winner"), [((1.04, 0.01, 1.0), (0,)), ((1.2, 0.01, 1.0), (0, 1))])
def test_re_shortlists_and_a_tie_in_tee_goes_to_the_sparser_support(monkeypatch, tees, winner):
    table = [
        pruning.Candidate(s, tee, re) for s, tee, re in zip([(0,), (1,), (0, 1)], tees, (-0.95, -0.5, -1), strict=True)
    ]
    monkeypatch.setattr(pruning, "evolution_error", lambda tee, *_: tee)
    assert pruning.prune(table, [], None, Pruning()).support == winner


@pytest.mark.parametrize("method", [method for method in METHODS if method not in ("tracks", "equilibrium")])
def test_every_method_for_densities_is_open_to_fit(method):
    fit = ki.fit(lopsided("r"), ["r"], 0.15, method=method, sparsity=1)
    assert fit.coefficients.item() == pytest.approx(1, rel=0.02)
    assert np.isnan(fit.stderr.item()) == (method not in ("auto", "weak", "trajectory"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "paper", "sparsity": 1}, "Give the diffusivity"),
        ({"method": "paper", "diffusivity": 0.1}, "Give the sparsity"),
        ({"method": "lasoo"}, "Did you mean 'lasso'"),
        ({"sparsity": 5}, "from 1 to"),
        ({"prune": True}, "do not apply"),
        ({"reading": {"scaling": "none"}}, "do not apply"),
        ({"method": "paper", "reading": {"scale": "none"}}, "Did you mean 'scaling'"),
        ({"method": "paper", "time_rule": "backward"}, "forward, midpoint"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(ki.InputError, match=cause):
        ki.fit(lopsided(), ["r"], **arguments)


def test_experiments_add_their_equations():
    parts = [lopsided("r"), lopsided("3*r")]
    both, *alone = (
        ki.fit(data, ["r"], 0.15, method="paper", sparsity=1).coefficients.item() for data in (parts, *parts)
    )
    assert alone[0] + 0.1 < both < alone[1] - 0.1
    assert ki.fit(parts[::-1], ["r"], 0.15, method="paper", sparsity=1).coefficients.item() == pytest.approx(both)


def equations(rho, basis, **reading):
    fitter = Fitter.of(rho)
    return assemble(fitter.experiments, fitter.models(basis, 0.15, 1, None)[0], Rules(**reading))


def test_the_potentials_constant_matters_only_if_the_mass_drifts():
    """Ψ = −exp(−r) far away, or 1 − exp(−r). With mass M, b then changes by −(M(T)² − M(0)²)/2T."""
    for rate in (0, 0.2):
        rho = lopsided() * (1 + rate * lopsided()["t"])
        masses = (rho.sum("x") * float(rho["x"][1] - rho["x"][0])).to_numpy()
        far, origin = (equations(rho, ["exp(-r)"], potential_zero=zero)[1] for zero in ("far", "origin"))
        assert (origin - far).item() == pytest.approx(-(masses[-1] ** 2 - masses[0] ** 2) / 2, rel=1e-3, abs=1e-4)


def test_without_the_mean_in_time_a_and_b_are_longer_by_the_duration():
    rho = lopsided().assign_coords(t=3 * lopsided()["t"])
    for mean, total in zip(equations(rho, ["r", "1"]), equations(rho, ["r", "1"], time_weight="sum"), strict=True):
        np.testing.assert_allclose(total, 3 * mean)


def test_a_steady_state_needs_no_time_derivative():
    rho, known = example(4)
    flickering = rho * (1 + 0.01 * rho["t"] / 0.1)
    errors = {
        choice: error(
            ki.fit(flickering, **known, method="paper", sparsity=1, reading={"time_derivative": choice}), TRUE[4]
        )
        for choice in ("zero", "differenced")
    }
    assert errors["zero"] == pytest.approx(0.038, abs=0.003)
    assert errors["differenced"] > 0.05


def test_unscaled_columns_miss_example_5s_support():
    rho, known = example(5)
    assert not right_support(ki.fit(rho, **known, method="paper", sparsity=1, reading={"scaling": "none"}), TRUE[5])


def test_the_two_of_least_re_are_replayed_however_far_apart(monkeypatch):
    table = [pruning.Candidate(s, tee, re) for s, tee, re in [((0,), 1.0, -1), ((1,), 0.5, -0.3), ((0, 1), 0.1, 5)]]
    monkeypatch.setattr(pruning, "evolution_error", lambda tee, *_: tee)
    assert pruning.prune(table, [], None, Pruning(), "two_least").support == (1,)
