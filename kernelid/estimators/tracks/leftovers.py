"""Whether a dictionary has left a force unexplained. Its own equations cannot show that, since it solves them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kernelid.data.experiments import PositionExperiment
from kernelid.data.particles.sightings import Sightings
from kernelid.diagnostics import Code, Diagnostic
from kernelid.estimators.tracks.forces import Forces
from kernelid.estimators.tracks.knots import with_hats
from kernelid.estimators.tracks.moments import Moments
from kernelid.estimators.tracks.rounds import Fitted
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter, Values
from kernelid.model.terms import Interaction

_ROWS = 20_000  # are looked at, which keeps the check to a fraction of a large fit's time
_SIGNIFICANT = 5  # standard deviations of χ², whose tail is long
_OWN_ERROR = 0.05  # of the fitted forces may remain in any case, from the trapezoid and the sums
_FITTED = Parameter("tracking", "the fitted velocity", 1.0)


def on_leftovers(
    experiments: Sequence[PositionExperiment], model: Model, values: Values, found: Fitted
) -> Iterator[Diagnostic]:
    """The instruments are hat functions at every scale."""
    sightings = Sightings(experiments, model.specification.own, _ROWS)
    farthest = max(experiment.grid.diameter for experiment in experiments)
    rough = with_hats(experiments, Model(replace(model.specification, confinement=(), drift=())), farthest)[0]
    hats = Forces.at(sightings, rough, 0.0)
    motion = found.motion
    velocities = Forces.at(sightings, model, motion.noise).velocities(values).T[..., None]
    forces = Forces((*hats.parameters, _FITTED), np.concatenate([hats.columns, velocities], axis=-1), 0.0)
    starts = sightings.starts(motion.lag + 1, found.reach)
    profile = found.diffusivity.profile_at(sightings.x)
    moments = Moments.of(sightings, forces, starts, motion.lag, profile)
    whiten = moments.widened(moments.whitening(found.variance, motion.noise), rough.values() | {_FITTED: 1.0})
    left = moments.system(whiten, rough[Interaction].parameters, 0.0)
    explained = whiten @ moments.pushed.sum(axis=0)[:, -1]
    allowed = left.expected + _SIGNIFICANT * left.spread + max(_OWN_ERROR, 2 * found.error) ** 2 * explained @ explained
    if left.signal > allowed:
        message = "The steps depend on the neighbours in a way that no term of this basis gives. Fit with splines."
        yield Diagnostic(Code.MISFIT, message)
