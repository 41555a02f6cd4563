"""The claims of Example 2 (Section 5.2)."""

from kernelid.reproduction.claims.claim import ACCURATE, CLOSE, Finding, claim, much_better
from kernelid.reproduction.intervals import mean_error, median_error, right_share
from kernelid.reproduction.printed import LEAST_COHERENCE, NOISE
from kernelid.reproduction.results import Results


@claim(
    "Example 2: coherence",
    f"the cosines between the columns of the matrix A range from {LEAST_COHERENCE} to 1",
    source="Figure 6a",
    shown_in="example2_coherence",
    gist="the coherence of the matrix",
)
def _coherence(results: Results) -> Finding:
    least = results.coherence(2).min()
    factor = (1 - least) / (1 - LEAST_COHERENCE)
    return Finding(
        f"In our run they range from {least:.4f} to 1.",
        {"the least is about as far from 1 as the paper's": bool(abs(factor - 1) <= CLOSE)},
    )


@claim(
    "Example 2: sparse frames",
    "PartInv is very accurate without noise, even from only seven frames",
    source="Example 2, on Figures 5a and 7a",
    shown_in="example2_kernels",
    gist="the accuracy from few frames",
)
def _sparse_frames(results: Results) -> Finding:
    error = median_error(results.trials("noise", 2, "partinv", noise=0))
    return Finding(f"In our run its error is {error:.2g}.", {"it is accurate": error.at_most(ACCURATE)})


@claim(
    "Example 2: noise",
    f"PartInv is also very accurate with {NOISE[2]:g}% noise",
    source="Example 2, on Figures 5b and 7a",
    shown_in="example2_noise",
    gist="the accuracy under noise",
)
def _noise(results: Results) -> Finding:
    trials = results.trials("noise", 2, "partinv", noise=NOISE[2])
    error = mean_error(trials)
    return Finding(
        f"In our run its mean error is {error:.2g}, and its terms are right in {right_share(trials):.0%} of trials.",
        {"it is accurate": error.at_most(ACCURATE)},
    )


@claim(
    "Example 2: other solvers",
    "PartInv's error is significantly smaller than that of subspace pursuit and of LASSO",
    source="Figure 7b to d",
    shown_in="example2_mesh",
    gist="the lead over other solvers",
)
def _others(results: Results) -> Finding:
    methods = ("partinv", "subspace_pursuit", "lasso")
    partinv, pursuit, lasso = (median_error(results.trials("mesh", 2, method)) for method in methods)
    return Finding(
        f"In our run the median error over the meshes is {partinv:.2g} for PartInv, {pursuit:.3g} for subspace "
        f"pursuit and {lasso:.2g} for LASSO.",
        {
            "it works, and has at most half of subspace pursuit's error": much_better(partinv, pursuit),
            "it works, and has at most half of LASSO's error": much_better(partinv, lasso),
        },
    )
