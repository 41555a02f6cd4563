"""The report's section for each of the paper's five examples."""

from typing import Any

from kernelid.reproduction.claims.example3 import GREEDY_TERMS
from kernelid.reproduction.printed import NOISE
from kernelid.reproduction.readings import PRIMARY, PUBLISHED
from kernelid.reproduction.report import tables
from kernelid.reproduction.report.panels import data, errors, kernels
from kernelid.reproduction.report.panels.kernels import Pick
from kernelid.reproduction.report.parts import Panel, Section, Table, panel


def pick(study: str, example: int, method: str = "partinv", reading: str = PRIMARY, **settings: Any) -> Pick:
    return Pick(study, example, method, settings, reading)


def _profiles(example: int, figure: str) -> Panel:
    caption = f"These are some of the frames, with noise as in the paper's Figure {figure}."
    title = f"Data with {NOISE[example]:g}% noise"
    return panel(f"example{example}_profiles", title, caption, data.profiles, example, NOISE[example])


def _coherence(example: int, figure: str = "") -> Panel:
    source = f", as in Figure {figure}" if figure else ""
    caption = f"Darker pairs of terms are harder to tell apart{source}."
    return panel(f"example{example}_coherence", "Coherence of A", caption, data.coherence, example)


def _noise(example: int, caption: str) -> Panel:
    return panel(f"example{example}_noise", "Error against noise", caption, errors.against_noise, example)


def _solvers(example: int, sparsity: int, figure: str, **others: str) -> Panel:
    picks = {
        "PartInv": pick("mesh", example, sparsity=sparsity),
        "subspace pursuit, as we read the paper": pick("mesh", example, "subspace_pursuit"),
        "subspace pursuit, as published": pick("mesh", example, "subspace_pursuit", PUBLISHED),
        **{label: pick("mesh", example, method) for method, label in others.items()},
    }
    caption = f"The data have no noise, as in Figure {figure}. Right of the dotted line, a fit is worse than none."
    return panel(f"example{example}_mesh", "Solvers on many meshes", caption, errors.solvers_on_meshes, picks)


FIRST = Section(
    "example1",
    "Example 1: an attraction of short range",
    "Members pull on each other with constant strength, up to a fixed distance, and gather into two clusters. The "
    "paper uses this example to show that few terms are needed, how the error grows, and how pruning works.",
    {
        "Equation": "∂ρ/∂t = 0.1 Δρ² + ∇·(ρ ∇W∗ρ), from a box of mass 1 on [−2, 2], up to t = 0.5",
        "True kernel": "φ = 5 for r < 1, and 0 beyond",
        "Basis": "12 constant pieces of [0, 6], where φ = 5ψ1 + 5ψ2; or 24 with linear ones, where φ = 5ψ1 + 5ψ3",
        "Mesh": "Δx = 0.06 and Δt = 0.0025 on [−6, 6]",
    },
    ("Example 1",),
    [
        _profiles(1, "1b"),
        panel(
            "example1_least_squares",
            "Constant pieces, no noise",
            "PartInv keeps two terms and least squares all twelve, as in Figure 2.",
            kernels.kernels,
            {"PartInv": pick("noise", 1, noise=0), "least squares": pick("baselines", 1, "least_squares", noise=0)},
            4,
        ),
        panel(
            "example1_support",
            "How often the terms are right",
            "PartInv keeps two of the constant pieces.",
            errors.right_terms,
            1,
        ),
        panel(
            "example1_noise",
            "Error against variance",
            "Compare the paper's Figure 3a. The panel ends where we can no longer show that the line is straight.",
            errors.against_variance,
        ),
        panel(
            "example1_mesh",
            "Error against the mesh",
            "Compare the paper's Figure 3b. The data have no noise, but each mesh meets the kernel's jump differently.",
            errors.against_spacing,
        ),
        _coherence(1),
        panel(
            "example1_pruning",
            "Linear pieces, no noise",
            "Compare the paper's Figure 4. An error is that of the coefficients, and not of the curve.",
            kernels.kernels,
            {
                "3 terms, pruned": pick("pruning", 1, sparsity=3, prune=True),
                "3 terms": pick("pruning", 1, sparsity=3, prune=False),
                "2 terms": pick("pruning", 1, sparsity=2, prune=False),
            },
            1.5,
        ),
    ],
    [Table("table_4", "The paper's Table 4 has a fit on every subset of the terms 1, 2 and 3.", tables.table_4)],
)
SECOND = Section(
    "example2",
    "Example 2: Gaussian attraction, in few frames",
    "Two bumps merge under a smooth attraction, and only seven frames are seen. The paper uses this example to show "
    "that PartInv copes with terms that look alike, and does better than other solvers.",
    {
        "Equation": "∂ρ/∂t = 0.32 Δρ³ + ∇·(ρ ∇W∗ρ), from two Gaussians, up to t = 1.5",
        "True kernel": "φ = 2r exp(−r²/2)/√(2π) + 4r exp(−r²)/√π, which is 4.79ψ1 + 13.54ψ2",
        "Basis": "(r/6) exp(−w r²) for w = 0.5, 1, …, 5",
        "Mesh": "Δx = 0.0625 and Δt = 0.25 on [−6, 6]",
    },
    ("Example 2",),
    [
        _profiles(2, "5b"),
        _coherence(2, "6a"),
        panel(
            "example2_kernels",
            "Learned kernels",
            "PartInv keeps two terms, and takes the density at the midpoint of each step.",
            kernels.kernels,
            {"no noise": pick("noise", 2, noise=0), f"{NOISE[2]:g}% noise": pick("noise", 2, noise=NOISE[2])},
            4,
        ),
        _noise(2, "Compare the paper's Figure 7a."),
        _solvers(2, 2, "7b to d", lasso="LASSO"),
    ],
    [
        Table(
            "example2_numbers", "The coherence that the paper states suggests which time rule it ran.", tables.example_2
        )
    ],
)
THIRD = Section(
    "example3",
    "Example 3: linear diffusion in a double well",
    "The pull grows in proportion to the distance, and is sought among ten powers that act almost alike. The paper "
    "compares solvers here, prunes one noisy trial, and sets its loss against a fit to the PDE's residual.",
    {
        "Equation": "∂ρ/∂t = 0.1 Δρ + ∇·(ρ ∇(V + W∗ρ)) with V = x⁴/4 − x²/2, from a Gaussian, up to t = 5",
        "True kernel": "φ = r, which is 6ψ2",
        "Basis": "(r/6)ⁿ for n = 0, …, 9",
        "Mesh": "Δx = 0.06 and Δt = 0.05 on [−6, 6]",
    },
    ("Example 3",),
    [
        _profiles(3, "8b"),
        _coherence(3, "6b"),
        _solvers(3, GREEDY_TERMS, "9a to d", lasso="LASSO", stlsq="SINDy"),
        panel(
            "example3_pruning",
            "What pruning keeps",
            "Figure 9e shows one noisy trial in which PartInv keeps two terms. These are all of ours.",
            kernels.pruned_supports,
        ),
        panel("example3_draws", "The paper's trial among ours", "The paper's value is from Table 7.", kernels.draws),
        panel(
            "example3_residual",
            "Two losses, on the true term",
            "Figure 9f shows one noisy trial. These are all of ours.",
            errors.losses,
        ),
    ],
    [
        Table(
            "table_7",
            "The paper's Table 7 shows one trial. Ours are the mean and standard deviation over many.",
            tables.table_7,
        )
    ],
)
FOURTH = Section(
    "example4",
    "Example 4: a steady state in two dimensions",
    "The density is known exactly and does not move, so every error comes from the mesh. The paper uses this example "
    "to show second order in the spacing, and that other solvers miss the one true term.",
    {
        "Equation": "0 = 0.5 Δρ² + ∇·(ρ ∇W∗ρ), solved by ρ = max(1/√π − |x|²/2, 0), in 11 frames up to t = 0.1",
        "True kernel": "φ = r, which is ψ1",
        "Basis": "r, r², …, r¹⁰",
        "Mesh": "22 to 40 cells along each side of [−2, 2]²; 40 under noise",
    },
    ("Example 4",),
    [
        panel("example4_profile", "The steady state", "Compare the paper's Figure 10a.", data.frame, 4, 0),
        _coherence(4, "10b"),
        panel(
            "example4_mesh",
            "Error against the mesh",
            "Compare the paper's Figure 10c. The data have no noise, but each mesh cuts the density's rim differently.",
            errors.against_squared_spacing,
        ),
        _noise(4, "Compare the paper's Figure 10d. The paper tests this, and makes no claim about it."),
        panel(
            "example4_supports",
            "What each solver keeps",
            "The mesh is the finest, and the dashed line marks the true term.",
            kernels.kept_terms,
            4,
        ),
    ],
    [Table("example4_numbers", "The paper's text gives these results.", tables.example_4)],
)
FIFTH = Section(
    "example5",
    "Example 5: a coarse grid in two dimensions",
    "Two bumps spread and attract on a grid that barely resolves them. The paper uses this example to show that "
    "pruning finds the true term where PartInv alone does not.",
    {
        "Equation": "∂ρ/∂t = 0.5 Δρ² + ∇·(ρ ∇W∗ρ), from two Gaussians, up to t = 0.05",
        "True kernel": "φ = 12r exp(−2r²), which is −3ψ2",
        "Basis": "−2wr exp(−w r²) for w = 1, …, 10",
        "Mesh": "Δx = 0.2 and Δt = 0.001 on [−2.1, 2.1]², which is also the solver's",
    },
    ("Example 5",),
    [
        panel("example5_profiles", "The first frame", "Compare the paper's Figure 11a.", data.frame, 5, 0),
        _coherence(5, "11c"),
        panel(
            "example5_kernels",
            "One term, no noise",
            "The paper does not say whether it scales the columns of A.",
            kernels.kernels,
            {
                "scaled": pick("baselines", 5, noise=0),
                "not scaled": pick("baselines", 5, reading="unscaled columns", noise=0),
            },
            2.5,
        ),
        _noise(5, "Compare the paper's Figure 11d. PartInv keeps two terms, and then prunes."),
    ],
    [Table("example5_numbers", "The paper's text gives these results. The true term is 2.", tables.example_5)],
)
