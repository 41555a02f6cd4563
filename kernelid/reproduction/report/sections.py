"""The sections of the paper's report, in their order."""

from functools import partial

from kernelid.reproduction.readings import AS_PRINTED
from kernelid.reproduction.report import tables
from kernelid.reproduction.report.example_sections import FIFTH, FIRST, FOURTH, SECOND, THIRD, pick
from kernelid.reproduction.report.panels import errors, kernels, summary, theorems
from kernelid.reproduction.report.parts import Panel, Section, Table, panel


def _weak(example: int, caption: str) -> Panel:
    return panel(f"weak_example{example}", f"Example {example}", caption, errors.weak_beside_partinv, example)


OPENING = Section(
    "summary",
    "Summary",
    panels=[
        panel("verdicts", "The claims", "Each mark is one claim of the paper.", summary.verdicts),
        panel("pursuit", "Two solvers, same data", "Each point is one trial. An error of 1 is 100%.", summary.pursuit),
        panel(
            "time_rule",
            "Two time rules",
            "The kernel is the pull between two members, here in Example 2.",
            kernels.kernels,
            {"midpoint": pick("noise", 2, noise=0), "as printed": pick("noise", 2, reading=AS_PRINTED, noise=0)},
            4,
        ),
    ],
)
OVERALL = Section(
    "overall",
    "Across the examples",
    "The paper concludes that PartInv surpasses other sparse solvers. To test that, we gave every solver the same "
    "equations in all five examples, with and without noise. Each baseline runs as we read the paper, and also "
    "in a stronger version.",
    claims=("Examples", "All examples"),
    tables=[
        Table(
            "solvers",
            "Each cell has the median error, and in brackets how often the terms are right. Solvers that take a number "
            "of terms are told the true one. A solver fails if its error is 1 or more.",
            partial(tables.solvers, noisy=False),
        ),
        Table("noisy_solvers", "These are the same solvers on noisy data.", partial(tables.solvers, noisy=True)),
    ],
)
OWN = Section(
    "weak",
    "Our own methods",
    "This section is not part of the reproduction. kernelid's weak method integrates the equation against smooth test "
    "functions, and weights it by the noise. It is told neither the number of terms nor the noise level. We developed "
    "it on these five examples, so they are not a blind test of it.",
    panels=[
        _weak(1, "PartInv keeps two terms. The bound is on the root mean square, so a median can lie below it."),
        _weak(2, "PartInv keeps two terms."),
        _weak(3, "PartInv keeps one term here, with no pruning. The table has its better recipe."),
        _weak(4, "PartInv keeps one term."),
        _weak(5, "These data are on the solver's own grid, which flatters the weak method. The table's are not."),
        panel(
            "few_frames",
            "Example 1 from few frames",
            "Our trajectory method fits the equation's solution itself. Each point is one noisy trial.",
            errors.few_frames,
        ),
    ],
    tables=[
        Table("comparison", "Both methods fit the same noisy data.", tables.comparison),
        Table(
            "recipes",
            "PartInv runs the paper's recipe for each example, under every pair of difference rules that the config "
            "names. The table above has whichever turned out to give the least median error.",
            tables.recipes,
        ),
    ],
)
THEORY = Section(
    "theory",
    "Appendix B: the theory, as experiments",
    "An experiment can contradict a theorem, but cannot prove it, so we count these checks apart from the claims about "
    "the examples. They use a lopsided density in one dimension, because symmetry hides errors of first order. The "
    "distance d₂ between two densities is Wasserstein's, and an order is the power with which an error grows.",
    claims=("Stability", "The particle", "Discretisation", "Noise"),
    panels=[
        panel(
            "stability",
            "Stability in the kernel",
            "Each point is a wrong kernel. The paper gives its constant for nonlinear diffusion only.",
            theorems.stability,
        ),
        panel(
            "stability_others",
            "Stability in the other parts",
            "Each point changes one other part of the problem.",
            theorems.stability_in_other_parts,
        ),
        panel("particle_limit", "The particle limit", "There is no diffusion.", theorems.particle_limit),
        panel(
            "orders_space",
            "Orders in space",
            "The legend gives each difference rule, and the measured order.",
            theorems.orders,
            [("A", "dx", "forward"), ("b", "dx", "forward"), ("b", "dx", "centred"), ("c", "dx", "forward")],
        ),
        panel(
            "orders_time",
            "Orders in time",
            "The legend gives each time rule, and the measured order.",
            theorems.orders,
            [("A", "dt", "forward"), ("b", "dt", "forward"), ("c", "dt", "forward"), ("A", "dt", "midpoint")],
        ),
        panel(
            "orders_noisy_mesh",
            "What noise adds, by mesh",
            "The size of the noise stays the same while the mesh changes.",
            theorems.orders,
            [
                (quantity, step, rule)
                for quantity, rule in (("A", "faint noise"), ("b", "strong noise"))
                for step in ("dx", "dt")
            ],
        ),
    ],
)
REPRODUCTION = [FIRST, SECOND, THIRD, FOURTH, FIFTH, OVERALL]
SECTIONS = [OPENING, *REPRODUCTION, OWN, THEORY]
