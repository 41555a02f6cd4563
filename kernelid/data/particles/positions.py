"""One experiment's particles: positions at each time, with no identities."""

import itertools
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from kernelid.data.axes import MAX_FRAMES
from kernelid.data.densities.frames import Frames
from kernelid.data.particles.flaws import frame_numbers, mended_positions, on_ignored, on_ignored_ids
from kernelid.data.remarks import add_remarks
from kernelid.domain.grid import AXES, Array, Grid
from kernelid.errors import InputError, unknown
from kernelid.model.species import name_of, names_of

_UNTRACKED = ("", "-1", "nan", "na", "none", "null", "ø")  # as trackers mark a detection that they could not link
_USE_A_COLUMN = 'If they are separate experiments, rename it to `experiment`; if they interact, give `species="{}"`.'
_ID_NAMES = "id_names"  # of `attrs`. It holds text, which pandas need not copy item by item.
_USE_AS_ID = "If it follows individuals, rename it to `id`."
_AT_ONCE = 2**16  # particles, whose work arrays fit in a processor's cache


@dataclass(frozen=True, eq=False)
class Positions:
    """One species' positions. `clouds` holds an array over (axis, particle) for each time."""

    times: Array
    clouds: list[Array]

    @property
    def ndim(self) -> int:
        return len(self.clouds[0])

    @property
    def counts(self) -> Array:
        return np.array([frame.shape[1] for frame in self.clouds], dtype=float)

    def frames(self, grid: Grid, masses: Array) -> Frames:
        """Return each frame as a density on a grid that holds the particles.

        `masses` has the mass of one particle in each frame.
        """
        weights = masses / grid.cell_volume

        def read(span: slice) -> Array:
            return np.array([w * _deposit(p, grid) for p, w in zip(self.clouds[span], weights[span], strict=True)])

        return Frames(grid, self.times, read)


def _deposit(positions: Array, grid: Grid) -> Array:
    """Share each particle among its cell's corners, so that sums over points interpolate sums over particles."""
    total = np.zeros(grid.size)
    origin = np.array(grid.origin)[:, None]
    spacing = np.array(grid.spacing)[:, None]
    for start in range(0, positions.shape[1], _AT_ONCE):
        scaled = (positions[:, start : start + _AT_ONCE] - origin) / spacing
        cells = np.floor(scaled).astype(int)
        # Each axis doubles the corners. `points` holds their flat indices and `weights` their shares.
        points, weights = [np.zeros((), dtype=int)], [np.ones(())]
        for below, share, count, boundary in zip(cells, scaled - cells, grid.shape, grid.boundaries, strict=True):
            sides = [side % count if boundary.wraps else side.clip(0, count - 1) for side in (below, below + 1)]
            points = [point * count + side for point in points for side in sides]
            weights = [weight * part for weight in weights for part in (1 - share, share)]
        total += np.bincount(np.concatenate(points), np.concatenate(weights), grid.size)
    return total.reshape(grid.shape)


def split_experiments(table: pd.DataFrame, species: str | None = None) -> list[pd.DataFrame]:
    """Check and mend a table of particles, and split it by the column `experiment`, if there is one.

    Each part has the columns t, x[, y[, z]] and perhaps `id` as floats. It has the categorical column `species` too, if
    a column is named for them.
    """
    if table.attrs.get("species") and (species is None or species not in table):
        species = "species"  # it was named when the file was read
    table = table.rename(columns=lambda name: {"time": "t"}.get(str(name).lower(), str(name).lower()))
    names = ["t", *itertools.takewhile(table.columns.__contains__, AXES)]
    if "t" not in table or len(names) < 2 or table.columns.has_duplicates:
        raise InputError(
            f"Particles need the columns t, x[, y[, z]], once each, not {list(table.columns)}. Rename them, or for a "
            "single snapshot add a t of 0."
        )
    try:
        numbers = table[names].astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The particles' times and positions must be numbers ({error}). Remove the text.") from None
    if "id" in table and str(species).lower() != "id":
        numbers["id"] = numbered_ids(table["id"])
        numbers.attrs[_ID_NAMES] = json.dumps([name_of(label) for label in pd.factorize(table["id"])[1]])
    if species is not None:
        if str(species).lower() not in table:
            raise unknown("column of species", species, table.columns)
        numbers["species"] = as_species(table[str(species).lower()])
    used = {*names, "id", "experiment", str(species).lower()}
    ignored = {str(name): table[name] for name in table if name not in used}
    add_remarks(numbers, on_ignored(numbers["t"].to_numpy(), ignored, _USE_A_COLUMN))
    if ignored and "id" not in table:
        add_remarks(numbers, on_ignored_ids(frame_numbers(table.filter(["t", "experiment"])), ignored, _USE_AS_ID))
    if "experiment" in table:
        numbers["experiment"] = table["experiment"]
    numbers = mended_positions(numbers)
    if "experiment" not in table:
        return [numbers]
    labels = numbers.pop("experiment")
    return [part for _, part in numbers.groupby(labels.to_numpy(), sort=False, dropna=False)]


def numbered_ids(labels: pd.Series) -> Array:
    """Number the identities in the order of their first rows. Untracked rows get NaN."""
    codes, distinct = pd.factorize(labels)
    untracked = np.array([*(name_of(label).casefold() in _UNTRACKED for label in distinct), True])
    return np.where(untracked[codes], np.nan, codes)


def names_of_ids(table: pd.DataFrame, numbers: Array) -> list[str]:
    """Look up what the user called the individuals with these numbers."""
    names = json.loads(table.attrs[_ID_NAMES])
    return [names[int(number)] for number in numbers]


def with_tracks(table: pd.DataFrame, tracks: Array) -> pd.DataFrame:
    """Replace the ids by these numbers of tracks, from 0 on. Each track keeps the name that its first row had."""
    ids = table["id"].to_numpy()
    earliest = pd.Series(ids).iloc[np.argsort(table["t"].to_numpy(), kind="stable")]
    first_ids = earliest.groupby(tracks[earliest.index]).first().fillna(0).to_numpy()
    relinked = table.assign(id=np.where(np.isnan(ids), np.nan, tracks))
    relinked.attrs[_ID_NAMES] = json.dumps(names_of_ids(table, first_ids))
    return relinked


def as_species(labels: pd.Series) -> pd.Categorical:
    """Turn labels into categories of species, in the order in which they first appear. A missing one stays missing."""
    codes, distinct = pd.factorize(labels)
    names = [name_of(label) for label in distinct]
    order = names_of(dict.fromkeys(names))
    places = np.array([*map(order.index, names), -1])
    return pd.Categorical.from_codes(places[codes], pd.Index(order))


def positions_of(table: pd.DataFrame) -> tuple[list[Positions], int]:
    """Return each species' positions, and the number of rows that were dropped for a missing value.

    `table` is one experiment from `split_experiments`.
    """
    values = table.drop(columns=["species", "id"], errors="ignore").to_numpy().T
    if np.isinf(values).any():
        raise InputError("A particle has an infinite time or position. Remove its row.")
    codes = table["species"].cat.codes.to_numpy() if "species" in table else np.zeros(len(table), dtype=np.int8)
    kept = np.flatnonzero(~np.isnan(values).any(axis=0) & (codes >= 0))
    if len(kept) < len(table) or (np.diff(values[0]) < 0).any():
        kept = kept[np.argsort(values[0, kept], kind="stable")]
        values, codes = values[:, kept], codes[kept]
    starts = np.flatnonzero(np.diff(values[0], prepend=-np.inf))
    everyone = Positions(values[0, starts], np.split(values[1:], starts[1:], axis=1))
    _check_particles(everyone, values[1:])
    if "species" not in table:
        return [everyone], len(table) - len(kept)
    populations = []
    for code, name in enumerate(table["species"].cat.categories):
        members = np.split(codes == code, starts[1:])
        for time in (time for time, rows in zip(everyone.times, members, strict=True) if not rows.any()):
            raise InputError(f"The species {name} has no particle at t = {time:g}. Keep the frames that have all.")
        clouds = [cloud[:, rows] for cloud, rows in zip(everyone.clouds, members, strict=True)]
        populations.append(Positions(everyone.times, clouds))
    return populations, len(table) - len(kept)


def _check_particles(particles: Positions, coordinates: Array) -> None:
    rows = coordinates.shape[1]
    frames = len(particles.times)
    if not 1 <= frames <= MAX_FRAMES or rows < 2 * frames:
        raise InputError(
            f"An experiment has {rows:,} particle rows at {frames:,} time(s). A fit needs up to "
            f"{MAX_FRAMES:,} frames of several particles each; round the times if those of one frame differ. "
            "If each file is one frame or one animal, give their folder."
        )
    if frames > 1 and all(
        np.array_equal(np.sort(frame), np.sort(particles.clouds[0])) for frame in particles.clouds[1:]
    ):
        raise InputError(
            "Every frame has the same positions, so this is a table of densities and not of particles. Fit the file "
            "without --particles, or in Python pass a DataArray, as from kernelid.read."
        )
    for name, along in zip(AXES, coordinates, strict=False):
        if np.ptp(along) == 0:
            raise InputError(
                f"Every particle has {name} = {along[0]:g}. Leave that column out, by naming only the others with "
                "--columns."
            )
