"""Sums over particles through a coarser mesh, beside those through the fine one."""

import numpy as np
import pandas as pd
import pytest

import kernelid as ki
from kernelid.estimators.weak import position_sums
from kernelid.estimators.weak.integrals import WeakForm


class Summed(Exception):
    """Ends a fit once it has its sums."""


def sums_and_meshes(monkeypatch, table, basis, **where):
    meshes, integrate = [], WeakForm.integrate

    def watched(form, frames):
        meshes.append(form.modes.grid.shape[0])
        return integrate(form, frames)

    def stop(*arguments):
        raise Summed(position_sums.sums(*arguments))

    with monkeypatch.context() as patch, pytest.raises(Summed) as stopped:
        patch.setattr(WeakForm, "integrate", watched)
        patch.setattr("kernelid.estimators.weak.positions.sums", stop)
        ki.fit(table, basis, **where)
    found = stopped.value.args[0]
    return [found.rate, *found.columns.values()], meshes


def spreading(points):
    random = np.random.default_rng(0)
    frames = [(1 + t / 5) * points + random.normal(0, 0.002, points.shape) for t in range(4)]
    table = pd.DataFrame(np.concatenate(frames), columns=list("xyz"[: points.shape[1]]))
    return table.assign(t=np.repeat(range(4), len(points)))


def clumps(ndim):
    random = np.random.default_rng(1)
    return np.concatenate([random.normal(0, 0.5, (2500, ndim)), random.normal(1, 0.3, (1500, ndim))])


def packed():
    """A lattice that thins outward. Its neighbours keep a distance, which no coarse mesh shows."""
    x = np.reshape(np.meshgrid(*[np.linspace(-1, 1, 60)] * 2), (2, -1)).T
    return x * (1 + x**2 / 2)


PERIODIC = {"boundary": "periodic", "box": [(-3, 3), (-2, 3)]}


@pytest.mark.parametrize(
    ("points", "basis", "where", "meshes"),
    [
        (clumps(2), ["1", "r", "exp(-r)"], {}, [32, 48]),
        (clumps(2), ["r*exp(-r^2)"], PERIODIC, [32, 48]),
        (clumps(3), ["r"], {}, [16, 24]),
        (clumps(2), ["r", "r*exp(-300*r^2)"], {}, [32, 48, 160]),
        (packed(), ["max(0.06 - r, 0)"], {}, [32, 48, 160]),
        (packed(), ["max(0.15 - r, 0)"], {}, [32, 48, 160]),
    ],
)
def test_a_coarser_mesh_is_taken_only_where_it_gives_the_same_sums(monkeypatch, points, basis, where, meshes):
    found, tried = sums_and_meshes(monkeypatch, spreading(points), basis, **where)
    assert tried == meshes
    monkeypatch.setattr(position_sums, "_WORTHWHILE", np.inf)
    exact, (_,) = sums_and_meshes(monkeypatch, spreading(points), basis, **where)
    for ours, theirs in zip(found, exact, strict=True):
        assert np.linalg.norm(ours - theirs) <= position_sums.MESH_ERROR * np.linalg.norm(theirs)
