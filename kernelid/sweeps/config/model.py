"""The model of a sweep's YAML file. docs/config.md is generated from it."""

import json
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from kernelid.errors import unknown
from kernelid.estimators import METHODS
from kernelid.estimators.settings import CHOICES, MAX_REFINE, Pruning
from kernelid.model.equation import PRESSURES

T = TypeVar("T")
_LONGEST_NAME = 500  # MLflow's limit for an experiment
_MOST_WALKERS = 20_000  # whose pairs take minutes for each trial
_MOST_WELLS = 96  # a plate
_MOST_SMOOTHING = 100  # points, which is a whole frame of the usual size


def _one_of(kind: str, allowed: Any) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, str) or value not in allowed:
            raise unknown(kind, value, allowed)
        return value

    return BeforeValidator(check, json_schema_input_type=Literal[tuple(allowed)])


def _choice(name: str) -> BeforeValidator:
    return _one_of(name, CHOICES[name])


def _experiment_names(studies: dict[str, T]) -> dict[str, T]:
    for name in studies:
        unstorable = any(character == "\0" or "\ud800" <= character <= "\udfff" for character in name)
        if unstorable or not name.strip() or len(name) > _LONGEST_NAME:
            raise ValueError(
                f"MLflow cannot take the name {name[:40]!r}. Give each study a name of 1 to {_LONGEST_NAME} "
                "printable characters."
            )
    return studies


Axis = Annotated[
    list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value]), Field(min_length=1)
]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Size = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Exponent = Annotated[float, Field(ge=1)]
Bases = Annotated[
    dict[str, Axis[str]],
    BeforeValidator(lambda value: value if isinstance(value, dict) else {"": value}),
    Field(min_length=1),
]


def _form(value: Any) -> str:
    """Tags are in square brackets, by which they are left out of error messages."""
    return "[mapping]" if isinstance(value, dict) else "[one]"


def _number_or_formula(value: Any) -> str:
    """YAML reads 1e-2 as text."""
    try:
        float(value)
    except ValueError:
        return "[formula]"
    except (TypeError, OverflowError):
        pass
    return "[number]"


OneOrEach = Annotated[Annotated[T, Tag("[one]")] | Annotated[dict[str, T], Tag("[mapping]")], Discriminator(_form)]
Kernel = Annotated[
    Annotated[str, Tag("[one]")] | Annotated[dict[str, dict[str, str]], Tag("[mapping]")], Discriminator(_form)
]
Diffusivity = Annotated[
    Annotated[Size, Tag("[number]")] | Annotated[str, Tag("[formula]")], Discriminator(_number_or_formula)
]
Box = Annotated[list[tuple[float, float]], Field(min_length=1, max_length=3)]


class Model(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, use_attribute_docstrings=True
    )


class Prune(Model):
    """How the paper's support pruning is done."""

    tolerance: Size = Pruning.tolerance
    """Subsets whose residual error (RE) is within this share of the best are replayed."""
    tie: Size = Pruning.tie
    """Time evolution errors (TEE) within this share of the best tie, and the sparser support wins."""
    horizon: Size = Pruning.horizon
    """The share of the data's duration that is replayed."""
    refine: Annotated[int, Field(ge=1, le=MAX_REFINE)] = Pruning.refine
    """How many times finer than the data's the replay's grid is."""


class Microscope(Model):
    """The `imaging`, through which a simulation is observed, or a data file was. For a file, null is learned."""

    blur: Size = 0.0
    """A Gaussian's σ, in the units of x."""
    background: float | None = 0.0
    """What the image shows where nobody is."""
    bleaching: float | None = 0.0
    """The rate at which the signal fades."""


class Faults(Model):
    """The `faults` of a simulated experiment, of which no fit is told. They act in this order."""

    wells: Annotated[int, Field(ge=1, le=_MOST_WELLS)] = 1
    """Fit so many experiments together, which start alike."""
    strength_spread: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The wells' kernels run evenly from this share below the problem's to as much above it."""
    diffusivity_spread: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Likewise for their D."""
    fading: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The kernel starts this share above the problem's, and ends as much below it."""
    growth: float = 0.0
    """The rate of logistic growth, up to twice the highest first density. Below 0, members die at a constant rate."""
    packing: Annotated[float, Field(ge=0)] = 0.0
    """The crowd is full at so many times the highest first density, which must be at least 1. 0 sets no limit."""
    walkers: Annotated[int, Field(ge=0, le=_MOST_WALKERS)] = 0
    """In place of the density, count so many individuals that move by the same equation."""
    tracked: bool = False
    """Fit those walkers' tracks, and not their counts. The problem must then have the mass 1."""
    position_noise: Size = 0.0
    """The σ of the error with which each of those walkers is located, in the units of x."""
    joins: Annotated[int, Field(ge=0, le=_MOST_WELLS)] = 0
    """So many times, evenly spread, all ids pass to other walkers, as where recordings are joined."""
    swaps: Share = 0.0
    """The share of the steps in which two walkers exchange their ids."""
    repeats: Share = 0.0
    """The share of the frames whose rows all occur twice."""
    lateness: Share = 0.0
    """Each time stamp is late by up to this share of the time between frames."""
    shake: Size = 0.0
    """The σ of the stage's position in each frame, in the units of x."""
    wander: Size = 0.0
    """The σ of each step of the stage's random walk, likewise."""
    bump: Size = 0.0
    """The stage jumps by so much along each axis, after a third of the frames."""
    flicker: Size = 0.0
    """The relative σ of each frame's brightness."""
    peak_noise: Size = 0.0
    """The σ of Gaussian noise, as a share of the highest density."""
    smoothing: Annotated[float, Field(ge=0, le=_MOST_SMOOTHING)] = 0.0
    """Over how many points neighbours share that noise, as a Gaussian's σ."""
    outliers: Share = 0.0
    """The share of the values that are too high by twice the highest density."""
    saturation: Share = 0.0
    """The share of the highest density at which values are cut off. 0 cuts nothing."""
    dead_pixels: Share = 0.0
    """The share of the points that are stuck, in turn at 0 and at the highest density."""

    @property
    def varies_physics(self) -> bool:
        return bool(self.strength_spread or self.diffusivity_spread or self.fading or self.growth or self.packing)


class Settings(Model):
    """What to observe and how to fit it. A list makes a setting an axis, and every combination is run."""

    cx: Axis[Count] = [1]
    """Keep every cx-th point, so that Δx = cx × dx."""
    ct: Axis[Count] | None = None
    """Keep every ct-th step, so that Δt = ct × dt. A multiple of the problem's `record`, which is the default."""
    frames: Axis[Annotated[int, Field(ge=2)]] | None = None
    """Of those frames, keep this many, evenly spread from the first to the last."""
    cells: Axis[Count] | None = None
    """For a steady problem, the number of cells along its first axis, in place of its `dx`."""
    noise: Axis[Size] = [0.0]
    """The paper's noise level, in percent. With nothing random there is one trial, whatever `seeds` says."""
    counts: Axis[Positive] | None = None
    """Adds the noise of counting, with so many counts on average where the image is 1."""
    imaging: Axis[Microscope] = [Microscope()]
    """A blur, a background and bleaching. Only the methods trajectory and auto are told of it."""
    faults: Axis[Faults] = [Faults()]
    """What else spoils a simulation's frames."""
    seeds: Annotated[int, Field(ge=1, le=10**6)] | Annotated[list[Seed], Field(min_length=1)] = 10
    """A number n for the seeds 0 to n − 1, or a list of seeds."""
    method: Axis[Annotated[str, _one_of("method", METHODS)]] = ["weak"]
    """auto, weak, trajectory, tracks, partinv (or paper), or a baseline: subspace_pursuit, cosamp, lasso, stlsq,
    basis_pursuit or least_squares."""
    basis: Bases = {"": ["spline"]}
    """One basis, as a term, a family or a list of them; or a mapping from names to bases, which makes an axis."""
    sparsity: Axis[Count] | None = None
    """K, for partinv, subspace_pursuit, cosamp and stlsq. The other methods are not told it."""
    prune: Axis[bool] = [False]
    """Whether to prune the support by RE and TEE. For the paper's method and the baselines."""
    pruning: Prune = Prune()
    """The pruning's settings."""
    loss: Axis[Annotated[str, _choice("loss")]] = ["energy"]
    """energy (the paper's) or strong (the PDE residual). For the paper's method and the baselines."""
    time_rule: Axis[Annotated[str, _choice("time_rule")]] = ["midpoint"]
    """midpoint or forward. For the paper's method and the baselines."""
    space_rule: Axis[Annotated[str, _choice("space_rule")]] = ["centred"]
    """centred or forward. For the paper's method and the baselines."""
    time_weight: Axis[Annotated[str, _choice("time_weight")]] = ["mean"]
    """mean or sum: whether A and b are divided by the duration. This and the next seven are [readings](paper.md)."""
    potential_zero: Axis[Annotated[str, _choice("potential_zero")]] = ["far"]
    """far or origin: where each Ψ vanishes."""
    time_derivative: Axis[Annotated[str, _choice("time_derivative")]] = ["differenced"]
    """differenced, or zero for data that are known to be steady."""
    scaling: Axis[Annotated[str, _choice("scaling")]] = ["unit"]
    """unit scales the columns of A to unit length, both scales its rows first, and none leaves it as it is."""
    iteration: Axis[Annotated[str, _choice("iteration")]] = ["guarded"]
    """guarded (ours) or plain (the paper's, as we read it), for subspace_pursuit, cosamp and stlsq."""
    lasso_recipe: Axis[Annotated[str, _choice("lasso_recipe")]] = ["path"]
    """path (ours) or matlab (the paper's), for lasso."""
    shortlist: Axis[Annotated[str, _choice("shortlist")]] = ["tolerance"]
    """tolerance or two_least: which subsets the pruning replays."""
    grid: Axis[Literal["edges", "centres"]] = ["edges"]
    """For a steady problem, whether it is sampled at its cells' edges or at their centres."""
    learn_diffusivity: Axis[bool] = [False]
    """Whether D is learned instead of given. Not for the paper's method and its baselines."""
    learn_exponent: Axis[bool] = [False]
    """Likewise for m, with the methods trajectory and auto."""
    learn_packing: Axis[bool] = [False]
    """Likewise for packing, which is otherwise left out."""
    learn_imaging: Axis[bool] = [False]
    """Likewise for the background and the bleaching."""
    blind: Axis[bool] = [False]
    """Whether the fit takes its defaults (m = 1, no V, walls, no mask and no imaging), whatever made the data.
    D is still given, unless it is learned."""
    correct: Axis[bool] = [False]
    """Whether the fit [corrects](corrections.md) the faults that it finds, as `fit` does by default."""
    diffusivity_basis: Axis[str] | None = None
    """Candidate terms for a learned D that varies in space, such as [1, x, x^2]. The list is a basis, and no axis."""
    check: bool = True
    """Whether each estimate is checked and replayed, as by `fit`. Without that a trial is quicker, and warns only of
    faults in the data. Trials of the paper's method and its baselines never check their estimates."""


class Problem(Model):
    """An equation to simulate, or a data file."""

    domain: Box | None = None
    """The first and last grid point along each axis, as in `[[-4, 4], [0, 3]]`. On a periodic axis the two are one."""
    dx: Positive | None = None
    """The solver's grid spacing. It must divide the domain."""
    dt: Positive | None = None
    """The unit of `ct`, and an upper bound on the solver's step. It must divide the duration."""
    duration: Positive | None = None
    """The time of the last frame."""
    record: Count = 1
    """Store a frame every this many dt."""
    initial: OneOrEach[str] | None = None
    """The initial density, as an expression in x, y, z. A mapping from names to densities makes several species."""
    steady: bool = False
    """Whether `initial` is an exact steady state, to be repeated instead of simulated."""
    kernel: Kernel | None = None
    """The true φ, as an expression in r. `{prey: {hunter: -r}}` is the one on the prey by the hunter; others are 0."""
    diffusivity: OneOrEach[Diffusivity] | None = None
    """D, as a number, an expression or a mapping by species. By default a simulation has none, and a fit learns it."""
    exponent: Exponent = 1.0
    """m."""
    confinement: str | None = None
    """V, as an expression in x, y, z."""
    pressure: Annotated[str, _one_of("pressure", PRESSURES)] = "own"
    """own, or total for cell sorting."""
    boundary: OneOrEach[str] = "walls"
    """walls, periodic, or for a data file open; or a mapping by axis."""
    mask: str | None = None
    """Where members can be: an expression in x, y, z, or an image with a pixel for each point."""
    window: Box | None = None
    """The part of a simulation that is observed. Its edges are open wherever they cut the domain."""
    random: dict[str, tuple[float, float]] = {}
    """Constants that each seed draws evenly from a range, as in `{a: [1, 2]}`, for `initial`, `kernel`, `diffusivity`
    and `confinement`. Each seed is then another problem."""
    data: str | None = None
    """A data file in place of all the keys from `domain` to `kernel`, relative to the YAML file."""
    particles: bool = False
    """For a data file, as `kernelid fit --particles`."""
    columns: str | None = None
    """For a data file, as `kernelid fit --columns`, in quotes: `"t=Time,x=X"`."""
    order: str | None = None
    """For a data file, as `kernelid fit --order`."""
    sheet: str | None = None
    """For a data file, as `kernelid fit --sheet`."""
    pixel_size: str | None = None
    """For a data file, as `kernelid fit --pixel-size`."""
    frame_interval: str | None = None
    """For a data file, as `kernelid fit --frame-interval`."""
    time_unit: str | None = None
    """For a data file, as `kernelid fit --time-unit`."""
    species: str | None = None
    """For a data file, as `kernelid fit --species`."""
    box: Box | None = None
    """For a data file, as `kernelid fit --box`: `[[0, 8], [0, 8]]`."""
    growth: bool = False
    """For a data file, as `kernelid fit --growth`."""
    per_individual: bool = False
    """For a data file, as `kernelid fit --per-individual`."""
    defaults: Settings = Settings()
    """Settings for the studies that do not give their own."""

    def label(self, key: str) -> str | float | None:
        """One of its keys as a cell of a table."""
        value = getattr(self, key)
        return json.dumps(value, ensure_ascii=False).replace('"', "") if isinstance(value, dict) else value


class Block(Settings):
    """One part of a study: some problems, any of the settings above, and changes to the problems' physics."""

    problem: Axis[str]
    """Names from `problems`, or example1 to example5."""
    question: Annotated[str, Field(max_length=2000)] | None = None
    """What the study asks, in your words. It heads the study in the report and in MLflow."""
    kernel: Axis[Kernel] | None = None
    """Replaces the problem's kernel."""
    diffusivity: Axis[OneOrEach[Diffusivity]] | None = None
    """Replaces the problem's D."""
    exponent: Axis[Exponent] | None = None
    """Replaces the problem's m."""
    confinement: Axis[str] | None = None
    """Replaces the problem's V."""
    initial: Axis[OneOrEach[str]] | None = None
    """Replaces the problem's initial density."""
    duration: Axis[Positive] | None = None
    """Replaces the problem's duration."""


class Config(Model):
    """The top of the file."""

    studies: Annotated[dict[str, Axis[Block]], Field(min_length=1), AfterValidator(_experiment_names)]
    """Each study's name, which is also its MLflow experiment, and its block or list of blocks."""
    problems: dict[str, Problem] = {}
    """Your own problems, by name."""
    batch: Count = 50
    """The most seeds in one job. It changes no result."""
    tracking_uri: str | None = None
    """The address of an MLflow server to log to, in place of `mlflow.db` in the results folder."""
    paper: Literal["full", "quick"] | None = None
    """Adds the paper's analyses, figures and claims, at either size. The examples then take its primary reading."""


# The keys by which a block changes its problems.
PHYSICS = tuple(name for name in Block.model_fields if name in Problem.model_fields)
# Settings that are columns of the tables only if a config uses them, with their defaults.
READINGS = {
    name: Settings.model_fields[name].default[0]
    for name in (*CHOICES, "grid")
    if name not in ("loss", "time_rule", "space_rule")
}
