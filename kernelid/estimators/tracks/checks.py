"""Diagnostics of a fit to tracks."""

from collections.abc import Iterator

import numpy as np

from kernelid.data.particles.sightings import Sightings
from kernelid.diagnostics import Code, Diagnostic
from kernelid.estimators.tracks.rounds import Fitted, step_time
from kernelid.model.model import Model
from kernelid.model.terms import Diffusion

_ACROSS = 0.75  # of the field: a jump so long has come in at the other side
_FEW_JUMPS = 1e-4  # of the steps. So many are left out by chance where D varies much, and that changes nothing.
_WORTH_SAYING = 0.4  # of a step's time. A camera's exposure alone looks like a persistence of a third of itself.
_FAR_APART = 0.4  # the relaxation over half a step at which the trapezoid errs by 5%
_SIGNIFICANT = 4  # standard errors
_OTHER_DIFFUSIVITY = 0.2  # of the measured D
_LONG = 10  # steps. Even in 1D, fewer than one such track in 5,000 then seems stuck by chance.
_STUCK = 0.1  # of the mean squared step
_SOME = 0.05  # of the tracks
_ROUNDED = 0.7  # of the steps are 0 once a pixel is about three of them long, from where D errs by over 5%
_NO_DIFFUSION = 0.01  # of the steps' variance may remain where D is given as 0


def on_tracks(sightings: Sightings, model: Model, found: Fitted) -> Iterator[Diagnostic]:
    yield from _on_jumps(sightings, model.specification.own)
    yield from _on_standing_still(sightings, model, found)
    yield from _on_inertia(sightings, found)
    yield from _on_given_diffusivity(sightings, model, found)
    if found.relaxation > _FAR_APART:
        yield Diagnostic(
            Code.FAST_FORCES,
            "The forces change much from one frame to the next, so the kernel is unsure at short range. A true force "
            "comes out too weak there, and wrong links or missed neighbours can fake one. Record the frames closer "
            "together.",
        )


def _on_jumps(sightings: Sightings, own: int) -> Iterator[Diagnostic]:
    jumps = [(experiment.tracks[own].jumps, np.array(experiment.grid.widths)) for experiment in sightings.experiments]
    count = sum(steps.shape[1] for steps, _ in jumps)
    across = sum(np.count_nonzero((np.abs(steps.T) > _ACROSS * widths).any(axis=1)) for steps, widths in jumps)
    if count > _FEW_JUMPS * sum(len(part.tracks[own].lengths) for part in sightings.experiments):
        cause = "Check the tracking for wrong links."
        if 2 * across > count:
            cause = "They cross the whole field, as in a periodic box. Give --boundary periodic and --box."
        message = f"{count:,} step(s) are far longer than the others, and were left out. {cause}"
        yield Diagnostic(Code.JUMPS, message)


def _on_standing_still(sightings: Sightings, model: Model, found: Fitted) -> Iterator[Diagnostic]:
    linked = np.diff(sightings.track) == 0
    steps = np.diff(sightings.path)[:, linked]
    if np.isinf(found.motion.variance.stderr) and not found.motion.lag:
        message = "The tracks are single steps, so any position noise counts as diffusion. Record three frames or more."
        yield Diagnostic(Code.FEW_FRAMES, message)
    owners = sightings.track[1:][linked]
    counts = np.bincount(owners)
    squares = np.bincount(owners, np.sum(steps**2, axis=0))[counts >= _LONG] / counts[counts >= _LONG]
    stuck = np.mean(squares < _STUCK * squares.mean()) if len(squares) else 0.0
    diffuses = model[Diffusion].constant and found.motion.slopes.mean.value * step_time(sightings) > _STUCK * np.mean(
        steps**2
    )
    if diffuses and stuck > _SOME:
        yield Diagnostic(
            Code.UNEVEN_MOBILITY,
            f"{stuck:.0%} of the individuals hardly move, which lowers D and φ. If they are stuck or dead, blank their "
            "ids, so that they only exert force; or make them a species of their own.",
        )
    elif diffuses and np.mean(steps == 0) > _ROUNDED:
        yield Diagnostic(
            Code.COARSE_GRID,
            f"{np.mean(steps == 0):.0%} of the steps along an axis are exactly 0, so the positions are rounded more "
            "coarsely than individuals move, which raises D. Locate them within a pixel, or use fewer frames.",
        )


def _on_inertia(sightings: Sightings, found: Fitted) -> Iterator[Diagnostic]:
    motion = found.motion
    dt = step_time(sightings)
    lag = f"a lag of {motion.lag} frame(s), or t = {motion.lag * dt:.3g}"
    if not motion.settled:
        yield Diagnostic(
            Code.INERTIA,
            "Individuals keep their direction for as long as the tracks can show, so the model holds at no lag. The "
            f"fit took {lag}. D is only a lower bound, and φ a description. Record longer tracks, or if they head "
            "for a goal, learn it as V (--confinement-basis).",
        )
    elif motion.persistence > _WORTH_SAYING * dt:
        yield Diagnostic(
            Code.INERTIA,
            f"Individuals keep their direction for about t = {motion.persistence:.3g}, by inertia or by a force that "
            f"the model lacks. So the fit took {lag}. D and φ describe the motion over longer times than that.",
        )


def _on_given_diffusivity(sightings: Sightings, model: Model, found: Fitted) -> Iterator[Diagnostic]:
    key = model[Diffusion].parameters[0]
    if key.given is None:
        return
    measured = found.diffusivity.estimates.values[key]
    stderr = found.diffusivity.estimates.stderr(key)
    rows = sightings.starts(1)
    seen = np.mean((sightings.path[:, rows + 1] - sightings.path[:, rows]) ** 2) / (2 * step_time(sightings))
    allowed = _OTHER_DIFFUSIVITY * measured if key.given else _NO_DIFFUSION * seen
    if abs(measured - key.given) > max(_SIGNIFICANT * stderr, allowed):
        value = f"{measured:.3g} times the given D(x)" if model[Diffusion].basis else f"D = {measured:.3g}"
        message = f"The steps scatter as for {value}. Learn the diffusivity, or check the basis and the units."
        yield Diagnostic(Code.MISFIT, message)
