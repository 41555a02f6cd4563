"""The model of a sweep's YAML file. docs/config.md is generated from it."""

import json
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from kernelid.estimators import METHODS
from kernelid.estimators.settings import CHOICES
from kernelid.model.equation import PRESSURES
from kernelid.model.motion import MOTIONS
from kernelid.sweeps.config.parts import Faults, Microscope, Prune, Target, Treatment
from kernelid.sweeps.config.values import (
    MOST_WALKERS,
    MOST_WELLS,
    Axis,
    Bases,
    Box,
    Count,
    Diffusivity,
    Exponent,
    Kernel,
    Model,
    OneOrEach,
    Positive,
    Seed,
    Size,
    T,
    one_of,
)

_LONGEST_NAME = 500  # MLflow's limit for an experiment
Motion = Annotated[str, one_of("motion", MOTIONS)]


def _choice(name: str) -> BeforeValidator:
    return one_of(name, CHOICES[name])


def _experiment_names(studies: dict[str, T]) -> dict[str, T]:
    for name in studies:
        unstorable = any(character == "\0" or "\ud800" <= character <= "\udfff" for character in name)
        if unstorable or not name.strip() or len(name) > _LONGEST_NAME:
            raise ValueError(
                f"MLflow cannot take the name {name[:40]!r}. Give each study a name of 1 to {_LONGEST_NAME} "
                "printable characters."
            )
    return studies


class Settings(Model):
    """What to observe and how to fit it. A list makes a setting an axis, and every combination is run."""

    as_fit: bool = False
    """Whether to fit as `kernelid fit` would: it chooses the method and the motion, learns D, and corrects faults.
    Any of those keys that you give still stands."""
    frame_interval: Axis[str] | None = None
    """The time between the frames that are kept, such as 0.5 or 5min. It must be a multiple of the problem's own."""
    pixel_size: Axis[str] | None = None
    """The distance between the points that are kept, such as 0.1 or 2um. It is a multiple of the grid's spacing."""
    individuals: Axis[Annotated[int, Field(ge=2, le=MOST_WALKERS)]] | None = None
    """Simulate so many individuals in each well, in place of a density."""
    observe: Axis[Annotated[str, one_of("observe", ("tracks", "positions", "counts"))]] = ["tracks"]
    """What is seen of those: their tracks, their positions without ids, or their counts in pixels."""
    wells: Axis[Annotated[int, Field(ge=1, le=MOST_WELLS)]] | None = None
    """Simulate so many wells, and fit them together. Under `faults`, `strength_scatter` makes them differ."""
    treatment: Axis[Treatment] | None = None
    """The effect of a drug, as in `{strength: 0.5}`. Treated wells are then compared with controls."""
    cx: Axis[Count] = [1]
    """Keep every cx-th point."""
    ct: Axis[Count] | None = None
    """Keep every ct-th step. It must be a multiple of `record`, which is the default."""
    frames: Axis[Annotated[int, Field(ge=2)]] | None = None
    """Of those frames, keep this many, evenly spread from the first to the last."""
    cells: Axis[Count] | None = None
    """For a steady problem, the number of pixels along its first axis, in place of its `dx`."""
    noise: Axis[Size] = [0.0]
    """The paper's noise level, in percent. A case with nothing random has only one trial."""
    counts: Axis[Positive] | None = None
    """Adds the noise of counting, with so many counts on average where the image is 1."""
    imaging: Axis[Microscope] = [Microscope()]
    """A blur, a background and bleaching. Only the methods trajectory and auto are told of it."""
    faults: Axis[Faults] = [Faults()]
    """What else spoils a simulation's frames."""
    seeds: Annotated[int, Field(ge=1, le=10**6)] | Annotated[list[Seed], Field(min_length=1)] = 10
    """A number n for the seeds 0 to n − 1, or a list of seeds."""
    method: Axis[Annotated[str, one_of("method", METHODS)]] = ["weak"]
    """auto, weak, trajectory, tracks, equilibrium, partinv (or paper), or a baseline: subspace_pursuit, cosamp, lasso,
    stlsq, basis_pursuit or least_squares."""
    basis: Bases = {"": ["spline"]}
    """One basis, as a term, a family or a list of them; or a mapping from names to bases, which makes an axis."""
    sparsity: Axis[Count] | None = None
    """The number of terms that partinv, subspace_pursuit, cosamp and stlsq keep."""
    prune: Axis[bool] = [False]
    """Whether the paper's method and the baselines try dropping some of their terms."""
    pruning: Prune = Prune()
    """The pruning's settings."""
    loss: Axis[Annotated[str, _choice("loss")]] = ["energy"]
    """What the paper's method minimises: its own energy, or strong for the equation's residual."""
    time_rule: Axis[Annotated[str, _choice("time_rule")]] = ["midpoint"]
    """The paper's differences in time, midpoint or forward. This and the next nine keys are [readings](paper.md)."""
    space_rule: Axis[Annotated[str, _choice("space_rule")]] = ["centred"]
    """The paper's differences in space, centred or forward."""
    time_weight: Axis[Annotated[str, _choice("time_weight")]] = ["mean"]
    """mean divides the paper's equations by the duration, and sum does not."""
    potential_zero: Axis[Annotated[str, _choice("potential_zero")]] = ["far"]
    """Where each term's potential is 0: far, or at the origin."""
    time_derivative: Axis[Annotated[str, _choice("time_derivative")]] = ["differenced"]
    """differenced, or zero for data that are known to be steady."""
    scaling: Axis[Annotated[str, _choice("scaling")]] = ["unit"]
    """unit scales the columns of A to unit length, both scales its rows first, and none leaves it as it is."""
    iteration: Axis[Annotated[str, _choice("iteration")]] = ["guarded"]
    """guarded takes our stronger baselines, and plain the paper's."""
    lasso_recipe: Axis[Annotated[str, _choice("lasso_recipe")]] = ["path"]
    """path takes our lasso, and matlab the paper's."""
    shortlist: Axis[Annotated[str, _choice("shortlist")]] = ["tolerance"]
    """Which subsets the pruning replays: those within its tolerance, or the two_least in error."""
    grid: Axis[Literal["edges", "centres"]] = ["edges"]
    """For a steady problem, whether it is sampled at its pixels' edges or at their centres."""
    learn_diffusivity: Axis[bool] = [False]
    """Whether D is learned instead of given. Not for the paper's method and its baselines."""
    learn_exponent: Axis[bool] = [False]
    """Whether the methods trajectory and auto learn m."""
    learn_packing: Axis[bool] = [False]
    """Whether trajectory and auto learn packing."""
    learn_imaging: Axis[bool] = [False]
    """Whether trajectory and auto learn the background and the bleaching."""
    learn_motion: Axis[bool] = [False]
    """Whether the fit chooses the motion of simulated tracks, instead of being told it."""
    blind: Axis[bool] = [False]
    """Whether to hide the exponent, confinement, edges, motion and imaging from the fit. D is still given."""
    correct: Axis[bool] = [False]
    """Whether the fit [corrects](corrections.md) the faults that it finds, as `fit` does by default."""
    diffusivity_basis: Axis[str] | None = None
    """Candidate terms for a D that varies in space, such as [1, x]. This list is no axis."""
    check: bool = True
    """Whether our own methods check each estimate. Without that, a trial is quicker and checks only its data."""


class Problem(Model):
    """An equation to simulate, or a data file."""

    domain: Box | None = None
    """The ends of each axis, as in `[[-4, 4], [0, 3]]`."""
    dx: Positive | None = None
    """The solver's grid spacing. It must divide the domain."""
    dt: Positive | None = None
    """The unit of `ct` and `record`, and the solver's longest step. It must divide the duration."""
    duration: Positive | None = None
    """The time of the last frame."""
    record: Count = 1
    """Store a frame every this many dt."""
    initial: OneOrEach[str] | None = None
    """The initial density, as an expression in x, y, z. A mapping from names to densities makes several species."""
    steady: bool = False
    """Whether `initial` is an exact steady state, to be repeated instead of simulated."""
    kernel: Kernel | None = None
    """The true φ, as an expression in r. `{prey: {hunter: -r}}` makes the hunter push the prey."""
    diffusivity: OneOrEach[Diffusivity] | None = None
    """D, as a number, an expression or a mapping by species. If unset, it is 0, or for a data file learned."""
    exponent: Exponent = 1.0
    """The exponent m of the diffusion."""
    confinement: str | None = None
    """The confinement V, as an expression in x, y, z."""
    pressure: Annotated[str, one_of("pressure", PRESSURES)] = "own"
    """own, or total for cell sorting."""
    boundary: OneOrEach[str] = "walls"
    """walls, periodic, or for a data file open; or a mapping by axis."""
    mask: str | None = None
    """Where members can be: an expression in x, y, z, or an image with a pixel for each point."""
    window: Box | None = None
    """The part of a simulation that is observed. Its edges are open wherever they cut the domain."""
    motion: Motion | None = None
    """How individuals move: brownian, inertial or propelled. For a data file, the fit chooses unless this is given."""
    persistence_time: Positive | None = None
    """The time τ in which simulated individuals with inertia or propulsion forget their direction."""
    speed: Positive | None = None
    """The speed at which simulated individuals propel themselves."""
    alignment: bool | str = False
    """The true A under inertia, as an expression in r. For a data file, true learns one."""
    settling_time: Size = 0.0
    """Simulated individuals move for so long before the first frame."""
    constants: dict[str, float] = {}
    """Named constants for any of the formulas, as in `{a: 1.5}`. A study can vary them."""
    random: dict[str, tuple[float, float]] = {}
    """Constants that each seed draws evenly from a range, as in `{a: [1, 2]}`, for `initial`, `kernel`, `diffusivity`
    and `confinement`. Each seed is then another problem."""
    data: str | Annotated[list[str], Field(min_length=1)] | None = None
    """A data file in place of all the keys from `domain` to `kernel`, relative to the YAML file. The files of a list,
    or of a pattern such as `wells/*.csv`, are replicates that are fitted together."""
    particles: bool = False
    """For a data file, as the flag of `kernelid fit`."""
    columns: str | None = None
    """For a data file, as the flag of `kernelid fit`."""
    order: str | None = None
    """For a data file, as the flag of `kernelid fit`."""
    sheet: str | None = None
    """For a data file, as the flag of `kernelid fit`."""
    pixel_size: str | None = None
    """For a data file, as the flag of `kernelid fit`."""
    frame_interval: str | None = None
    """For a data file, as the flag of `kernelid fit`."""
    time_unit: str | None = None
    """The unit of time, such as min."""
    length_unit: str | None = None
    """The unit of a simulation's lengths, such as um."""
    species: str | None = None
    """For a data file, as the flag of `kernelid fit`."""
    box: Box | None = None
    """For a data file, the ends of each axis, as in `[[0, 8], [0, 8]]`."""
    growth: bool = False
    """For a data file, as the flag of `kernelid fit`."""
    per_individual: bool = False
    """Whether the kernel is the force of one individual, as with `kernelid fit --per-individual`."""
    defaults: Settings = Settings()
    """Settings for the studies that do not give their own."""

    def label(self, key: str) -> str | float | None:
        """One of its keys as a cell of a table."""
        value = getattr(self, key)
        return json.dumps(value, ensure_ascii=False).replace('"', "") if isinstance(value, dict | list) else value

    @property
    def files(self) -> list[str]:
        return [self.data] if isinstance(self.data, str) else self.data or []


class Block(Settings):
    """One part of a study: some problems, any of the settings above, and changes to the problems' physics."""

    problem: Axis[str]
    """Names from `problems`, or example1 to example5."""
    question: Annotated[str, Field(max_length=2000)] | None = None
    """What the study asks, in your words. It heads the study in the report and in MLflow."""
    target: Target | None = None
    """What the experiment must achieve, as in `{kernel_error: 10%}`."""
    constants: dict[str, Axis[float]] = {}
    """Values for named constants in any formula of the problem or the basis, as in `{a: [1, 2, 4]}`."""
    data: Axis[str] | None = None
    """Replaces the problem's data. Each file of a list or a pattern is then fitted by itself."""
    motion: Axis[Motion] | None = None
    """It replaces the problem's own."""
    persistence_time: Axis[Positive] | None = None
    """It replaces the problem's own."""
    speed: Axis[Positive] | None = None
    """It replaces the problem's own."""
    alignment: Axis[bool | str] | None = None
    """It replaces the problem's own."""
    kernel: Axis[Kernel] | None = None
    """It replaces the problem's own."""
    diffusivity: Axis[OneOrEach[Diffusivity]] | None = None
    """It replaces the problem's own."""
    exponent: Axis[Exponent] | None = None
    """It replaces the problem's own."""
    confinement: Axis[str] | None = None
    """It replaces the problem's own."""
    initial: Axis[OneOrEach[str]] | None = None
    """It replaces the problem's own."""
    duration: Axis[Positive] | None = None
    """It replaces the problem's own."""


class Config(Model):
    """The top of the file."""

    studies: Annotated[dict[str, Axis[Block]], Field(min_length=1), AfterValidator(_experiment_names)]
    """Each study's name, which is also its MLflow experiment, and its block or list of blocks."""
    problems: dict[str, Problem] = {}
    """Your own problems, by name."""
    batch: Count = 50
    """The most seeds in one job. It changes no result."""
    tracking_uri: str | None = None
    """The address of an MLflow server to log to."""
    paper: Literal["full", "quick"] | None = None
    """full or quick adds the paper's analyses and claims, under its primary reading."""


# The keys by which a block changes its problems.
PHYSICS = tuple(
    name
    for name in Block.model_fields
    if name in Problem.model_fields and name not in (*Settings.model_fields, "constants")
)
# Settings that are columns of the tables only if a config uses them, with their defaults.
READINGS = {
    name: Settings.model_fields[name].default[0]
    for name in (*CHOICES, "grid")
    if name not in ("loss", "time_rule", "space_rule")
}
