"""The claims of the paper's Sections 3 and 4. An experiment can agree with a theorem, but it does not prove one."""

from kernelid.reproduction.claims.claim import Finding, claim
from kernelid.reproduction.results import Results, slope

_SLACK = 0.15  # by which a measured order may miss a stated one


@claim(
    "Stability: the functional controls the distance",
    "d₂² is at most a constant times Ẽ, with any diffusion or none.",
    "Sections 3.1 to 3.3",
    "stability",
)
def _control(results: Results) -> Finding:
    regimes = results.table("stability").groupby("regime", sort=False)
    powers = {name: slope(rows["functional"], rows["distance"]) for name, rows in regimes}
    ratios = {name: (rows["distance"] / rows["functional"]).max() for name, rows in regimes}
    measured = "; ".join(f"{name}: power {power:.2f}, d₂²/Ẽ ≤ {ratios[name]:.2g}" for name, power in powers.items())
    return f"{measured}.", {f"power at least 0.9 with {name}": power >= 0.9 for name, power in powers.items()}


@claim("Stability: the constant", "With nonlinear diffusion, d₂² ≤ 2T exp(2(1 + L²)T) Ẽ.", "Section 3.3", "stability")
def _constant(results: Results) -> Finding:
    rows = results.table("stability").dropna()
    share = (rows["distance"] / rows["bound"]).max()
    return f"d₂² reaches {share:.2g} of the bound.", {"no kernel passes the bound": share <= 1}


@claim(
    "The particle limit",
    "Without diffusion, the particle minimisers and their systems converge as N grows.",
    "Section 3.1.1",
    "particle_limit",
)
def _particles(results: Results) -> Finding:
    means = results.table("particle_limit").groupby("particles").mean()
    kernel, system = (slope(means.index, means[column]) for column in ("minimiser", "distance"))
    measured = f"The minimiser's distance goes as N^{kernel:.2f}, and the system's as N^{system:.2f}."
    return measured, {"the minimiser's power is below −0.25": kernel < -0.25, "the system's is too": system < -0.25}


def _at_least(results: Results, stated: dict[tuple[str, str, str], float]) -> Finding:
    """`stated` holds orders by (quantity, variable, rule)."""
    symbols = {"dx": "Δx", "dt": "Δt", "sigma": "σ"}
    orders = results.orders
    measured = []
    conditions = {}
    for (quantity, variable, rule), order in stated.items():
        name = f"{quantity} in {symbols[variable]}"
        found = orders.loc[(variable, rule), quantity]
        measured.append(f"{name} {found:.2f}")
        conditions[f"{name} at least {order - _SLACK:.2f}"] = found >= order - _SLACK
    return f"Orders: {', '.join(measured)}.", conditions


@claim("Discretisation: A and b", "The errors of A and b are O(Δx + Δt).", "Proposition 4.3", "orders")
def _first_order(results: Results) -> Finding:
    return _at_least(results, {(q, v, "forward"): 1 for q in "Ab" for v in ("dx", "dt")})


@claim(
    "Discretisation: centred differences",
    "A is second order in Δx, by the midpoint rule, and so is b with centred differences.",
    "Remark 4.4",
    "orders",
)
def _second_order(results: Results) -> Finding:
    return _at_least(results, {(q, "dx", "centred"): 2 for q in "Ab"})


@claim(
    "Discretisation: a better rule in time",
    "A better rule in time improves A. For b no more than O(Δt) can be guaranteed, which no run can refute.",
    "Remark 4.4",
    "orders",
)
def _in_time(results: Results) -> Finding:
    orders = results.orders.loc["dt"]
    matrix, smooth = orders.loc["midpoint", ["A", "b"]]
    rough = orders.loc["midpoint, rough", "b"]
    measured = f"With midpoints: A {matrix:.2f}; b {smooth:.2f} on a smooth solution, and {rough:.2f} on Example 1's."
    return measured, {"A is of second order": matrix >= 2 - _SLACK}


@claim(
    "Discretisation: the coefficients", "On the true support, the error of c is O(Δx + Δt).", "Theorem 4.5", "orders"
)
def _coefficients(results: Results) -> Finding:
    return _at_least(results, {("c", v, "forward"): 1 for v in ("dx", "dt")})


@claim("Noise: A, in σ alone", "Noise adds O(σ√(ΔxΔt) + σ²Δx) to the error of A.", "Proposition 4.6", "orders")
def _noise_in_matrix(results: Results) -> Finding:
    return _at_least(results, {("A", "sigma", "forward"): 1})


@claim(
    "Noise: b, in σ alone",
    "With m = 2 and centred differences, the error of b is O(Δx + Δt + σ²/Δx + σ²Δx/Δt).",
    "Remark 4.7",
    "orders",
)
def _noise_in_vector(results: Results) -> Finding:
    measured, conditions = _at_least(results, {("b", "sigma", "forward"): 1})
    return f"{measured} The bound allows order 1, as Δx + σ²/Δx ≥ 2σ.", conditions


@claim(
    "Noise: b, the appendix's step",
    "On the way to that bound: noise alone moves b by O(σ²) on a fixed mesh.",
    "Appendix B, last inequality",
    "orders",
    "At small σ the error of b grows in proportion to σ, as the figure shows. That does not contradict Remark 4.7.",
)
def _noise_alone(results: Results) -> Finding:
    return _at_least(results, {("b", "sigma", "forward"): 2})
