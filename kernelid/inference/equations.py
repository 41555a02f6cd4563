"""What an estimator offers: its whitened equations, linearised at given values of the parameters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from kernelid.data.experiments import Experiment
from kernelid.domain.grid import Array
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.operators import Operator, Operators
from kernelid.model.parameters import Estimates, Parameter, Values


@dataclass(frozen=True, eq=False)
class Trend:
    """A change of the parameters by `direction` times a clock, which runs from −1 to 1 over each experiment."""

    direction: Values


def clock(times: Array, frames: Array) -> Array:
    """Read a trend's clock at these times, in an experiment whose frames are at the times `frames`."""
    return 2 * (times - frames[0]) / np.ptp(frames) - 1


Further = Mapping[Parameter, Operator | Trend]
NOTHING_FURTHER: Further = MappingProxyType({})


def operators_among(further: Further) -> Operators:
    return {key: part for key, part in further.items() if not isinstance(part, Trend)}


class Equations(ABC):
    """The equations for the learned parameters of some species, in all experiments.

    Attributes:
        experiments: The data, in the form in which they are fitted.
        models: The species whose parameters are solved for together.
        values: For each experiment, the values at which its equations are linearised and weighted.
        at_rest: Whether what the estimator measured of the noise stayed the same in the last move.
        has_noisy_columns: Whether the columns share the data's noise. Weights for wrong values then confirm them.
        is_exact: Whether a false term's gain is a textbook χ². With noisy or linearised columns it may gain more.
        are_wells: Whether each experiment has its own sizes, even where the noise could explain their differences.
        is_damped: Whether a step that undoes the last one is a sign of circling. It is none if steps are all but exact.
        provisional: Groups of parameters that stay in the fit only if they stand out of their noise.
    """

    experiments: Sequence[Experiment]
    models: Sequence[Model]
    values: Sequence[Values]
    at_rest = True
    has_noisy_columns = False
    is_exact = False
    are_wells = False
    is_damped = True
    provisional: Sequence[Sequence[Parameter]] = ()

    @abstractmethod
    def systems(self, further: Further = NOTHING_FURTHER, own: int = 0) -> list[WhitenedSystem]:
        """Return each experiment's equations, with a column for each `further` term in the species `own`."""

    @abstractmethod
    def towards(self, values: Sequence[Values]) -> "Equations | None":
        """Linearise at these values, or as near to them as is safe. Return None if no step can be taken."""

    def least(self) -> Values:
        """Return lower bounds for the next step, on those parameters that have one."""
        return {}

    def completed(self, estimates: Estimates) -> Estimates:
        """Add the parameters that were measured beside the equations, and the errors that these cannot show."""
        return estimates
