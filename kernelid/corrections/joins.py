"""Cut the tracks where recordings were joined end to end."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from kernelid.checks.evidence import listed
from kernelid.checks.linking import joins
from kernelid.corrections.base import Correction
from kernelid.data.experiments import PositionExperiment
from kernelid.data.particles.positions import with_tracks
from kernelid.diagnostics import Code
from kernelid.model.model import Model


class Joins(Correction):
    code = Code.JOINED_RECORDINGS

    def of_tracks(self, experiment: PositionExperiment, models: Sequence[Model]) -> PositionExperiment:
        starts = experiment.times[np.unique(np.concatenate([joins(steps) for steps in experiment.steps])) + 1]
        if not len(starts):
            return experiment
        table = experiment.source
        recording = np.searchsorted(starts, table["t"], side="right")
        tracks = pd.factorize(table["id"].fillna(0) * (len(starts) + 1) + recording)[0]
        message = f"A new recording begins at t = {listed(starts)}, so the tracks were cut there."
        return self.with_table(experiment, with_tracks(table, tracks), message)
