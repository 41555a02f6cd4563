"""The same tracks, as trackers and simulators write them."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import kernelid as ki
from tests.crowds import springs
from tests.support import codes, message

TRACKS = springs(0, 7, 3, frames=12, dt=0.1).round(4)[["t", "x", "y", "id"]]
FRAME = np.repeat(np.arange(12), 7)
PATH = TRACKS[["x", "y"]].to_numpy().reshape(12, 7, 2)
COUNTED = {"frame_interval": 0.1}


def csv(header="", **columns):
    return header + pd.DataFrame(columns).to_csv(index=False)


def named(text, *names):
    return ",".join(names) + "\n" + text.partition("\n")[2]


def wide(pattern, sep=",", **lead):
    columns = {
        pattern.format(axis=axis, who=who + 1): PATH[:, who, a] for who in range(7) for a, axis in enumerate("xy")
    }
    return pd.DataFrame(lead | columns).to_csv(index=False, sep=sep)


def deeplabcut():
    index = pd.MultiIndex.from_product([["net"], list("abcdefg"), ["head", "tail"], ["x", "y", "likelihood"]])
    parts = np.stack([np.dstack([PATH + shift, np.ones((12, 7))]) for shift in (0.5, -0.5)], axis=2)
    index.names = ["scorer", "individuals", "bodyparts", "coords"]
    return pd.DataFrame(parts.reshape(12, -1), columns=index).to_csv()


def lammps(names="xs ys zs", scale=lambda x: (x + 20) / 40):
    return "".join(
        f"ITEM: TIMESTEP\n{500 * frame}\nITEM: NUMBER OF ATOMS\n7\nITEM: BOX BOUNDS pp ff pp\n-20 20\n-20 20\n"
        f"-0.5 0.5\nITEM: ATOMS id type {names}\n"
        + "".join(f"{i} 1 {scale(x)} {scale(y)} 0.5\n" for i, (x, y) in enumerate(cloud))
        for frame, cloud in enumerate(PATH)
    )


def session():
    spots = "".join(
        f'<Spot ID="{row}" POSITION_X="{x}" POSITION_Y="{y}" POSITION_Z="0" POSITION_T="{t}" FRAME="{row // 7}"/>'
        for row, (t, x, y, _) in enumerate(TRACKS.to_numpy())
    )
    hidden = '<Spot ID="99" VISIBILITY="0" POSITION_X="1" POSITION_Y="1" POSITION_Z="0" POSITION_T="0" FRAME="0"/>'
    edges = [
        "".join(f'<Edge SPOT_SOURCE_ID="{k}" SPOT_TARGET_ID="{k + 7}"/>' for k in range(i, 77, 7)) for i in range(7)
    ]
    tracks = "".join(f'<Track TRACK_ID="{i}">{own}</Track>' for i, own in enumerate(edges))
    kept = "".join(f'<TrackID TRACK_ID="{i}"/>' for i in range(7))
    return (
        f'<?xml version="1.0"?><TrackMate><Model spatialunits="micron" timeunits="sec"><AllSpots>{spots}{hidden}'
        f"</AllSpots><AllTracks>{tracks}</AllTracks><FilteredTracks>{kept}</FilteredTracks></Model></TrackMate>"
    )


def export():
    own = [
        "".join(f'<detection t="{t}" x="{x}" y="{y}" z="0"/>' for t, (x, y) in enumerate(PATH[:, i])) for i in range(7)
    ]
    particles = "".join(f"<particle>{detections}</particle>" for detections in own)
    return f'<Tracks spaceUnits="µm" frameInterval="0.1" timeUnits="s">{particles}</Tracks>'


T, X, Y, ID = (TRACKS[name] for name in TRACKS)
TRACKMATE = csv(ID=range(84), TRACK_ID=ID, POSITION_X=X, POSITION_Y=Y, POSITION_Z=0, POSITION_T=T, FRAME=FRAME).replace(
    "\n", "\nSpot ID,Track ID,X,Y,Z,T,Frame\n,,(micron),(micron),(micron),(sec),\n", 1
)
AS_SAVED = {
    "trackpy": (csv(y=Y, x=X, mass=X**2, frame=FRAME, particle=ID), COUNTED),
    "TrackMate": (TRACKMATE, {}),
    "TrackMate with an interval": (TRACKMATE, COUNTED),
    "TrackMate's session": (session(), {}),
    "TrackMate's export": (export(), {}),
    "Imaris": (
        "Position\n=====\n"
        + named(
            csv(x=X, y=Y, z=1 + FRAME % 2 / 1e3, u="um", t=FRAME, a=ID, b=range(84)),
            "Position X",
            "Position Y",
            "Position Z",
            "Unit",
            "Time",
            "TrackID",
            "ID",
        ),
        COUNTED,
    ),
    "CellProfiler": (
        csv(ImageNumber=FRAME, ObjectNumber=6 - ID, Location_Center_X=X, Location_Center_Y=Y, TrackObjects_Label_50=ID),
        COUNTED,
    ),
    "Manual Tracking": (
        named(csv(a=ID, b=FRAME, x=X, y=Y, d=-1), "Track n°", "Slice n°", "X", "Y", "Distance"),
        COUNTED,
    ),
    "DeepLabCut": (deeplabcut(), COUNTED),
    "wide": (wide("{axis}{who}", t=T[::7].to_numpy()), {}),
    "wide by name": (wide("fish{who}_{axis}", ";"), COUNTED),
    "idTracker": (wide("{axis}{who}", "\t").upper(), COUNTED),
    "LAMMPS, scaled": (lammps(), COUNTED),
    "LAMMPS, unwrapped": (lammps("xu yu zu", float), COUNTED),
    "a header in a comment": (
        "# framerate: 10 fps\n# id frame x/m y/m\n"
        + pd.DataFrame({0: ID, 1: FRAME, 2: X, 3: Y}).to_csv(sep="\t", header=False, index=False),
        {},
    ),
    "dates": (
        csv(Date=pd.Timestamp("2024-02-28 23:00") + pd.to_timedelta(6 * FRAME * 60, "s"), x=X, y=Y, id=ID),
        {"time_unit": "h"},
    ),
    "pixels": (csv(t=T, x_px=X * 4, y_px=Y * 2, id=ID), {"pixel_size": "0.25um,0.5um"}),
}


def same_tracks(found):
    found = found.assign(id=pd.factorize(found["id"])[0]).sort_values(["t", "id"], ignore_index=True)
    pd.testing.assert_frame_equal(found, TRACKS, check_dtype=False, atol=1e-9)


def read(tmp_path, text, **options):
    (tmp_path / "data.txt").write_text(text, encoding="utf-8")
    return ki.read(tmp_path / "data.txt", **options)


@pytest.mark.parametrize("name", AS_SAVED)
def test_tracks_as_they_are_saved_need_no_flag_that_the_file_settles(name, tmp_path):
    text, options = AS_SAVED[name]
    same_tracks(read(tmp_path, text, **options))


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 1, 0)])
def test_an_array_of_tracks_in_any_order(order, tmp_path):
    np.save(tmp_path / "a.npy", PATH.transpose(order))
    same_tracks(ki.read(tmp_path / "a.npy", particles=True, **COUNTED))
    savemat(tmp_path / "a.mat", {"pos": PATH.transpose(order), "t": T[::7].to_numpy()})
    same_tracks(ki.read(tmp_path / "a.mat", particles=True))


def test_an_array_that_does_not_show_its_time_needs_the_order(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((9, 8, 2)))
    with pytest.raises(ki.InputError, match="--order t,id,x or --order id,t,x"):
        ki.read(tmp_path / "a.npy")
    assert ki.read(tmp_path / "a.npy", order="animal,frame,axis")["t"].max() == 7


def test_a_frame_of_missing_values_keeps_its_place_in_a_wide_table(tmp_path):
    lines = wide("{axis}{who}").splitlines()
    lines[4] = ",".join(["NaN"] * 14)
    assert read(tmp_path, "\n".join(lines) + "\n")["t"].unique().tolist() == [0, 1, 2, *range(4, 12)]


@pytest.mark.parametrize(
    "columns", [("id", "t", "x", "y"), ("t", "id", "x", "y"), ("x", "y", "t"), ("row", "t", "x", "y")]
)
def test_without_a_header_an_id_is_never_guessed_and_the_advice_works(columns, tmp_path):
    text = TRACKS.assign(row=range(84), t=FRAME)[list(columns)].to_csv(header=False, index=False)
    with pytest.raises(ki.InputError, match="more than one way") as refusal:
        read(tmp_path, text, particles=True)
    advice = str(refusal.value).split("--columns ")[1].split(", ")[0].rstrip(".")
    found = read(tmp_path, text, particles=True, columns=advice, **COUNTED)
    np.testing.assert_allclose(found[["t", "x", "y"]], TRACKS[["t", "x", "y"]], atol=1e-9)


def test_a_dump_brings_its_box(tmp_path):
    dump = read(tmp_path, lammps(), **COUNTED)
    assert "x has the period 40\n" in str(ki.fit(dump, ["r"]))
    assert "period" not in str(ki.fit(dump, ["r"], box=[(-30, 30)] * 2))
    with pytest.raises(ki.InputError, match="cut off in the snapshot of step 5500"):
        read(tmp_path, lammps()[:-60])


def test_degrees_become_metres(tmp_path):
    east = (180 + 1e-4 * X + 180) % 360 - 180  # across the date line
    found = read(tmp_path, csv(t=T, longitude=east, latitude=60 + 1e-4 * Y, id=ID))
    np.testing.assert_allclose(
        np.diff(found[["x", "y"]], axis=0), np.diff(PATH.reshape(-1, 2), axis=0) * [5.56, 11.12], atol=0.02
    )
    assert found.attrs["units"]["x"] == "m"


@pytest.mark.parametrize("header", [False, True])
def test_a_file_for_each_frame_and_a_folder_for_each_well(header, tmp_path):
    for well in ("A1", "B2"):
        (tmp_path / well).mkdir()
        (tmp_path / well / "notes.txt").write_text("seeded on day 2")
        for frame, cloud in enumerate(PATH):
            pd.DataFrame(cloud, columns=["X", "Y"]).to_csv(
                tmp_path / well / f"pc3_{well}_{6 * frame}min.csv", header=header, index=False
            )
    np.testing.assert_allclose(ki.read(tmp_path / "A1", time_unit="h"), TRACKS[["t", "x", "y"]])
    assert ki.read(tmp_path)["experiment"].value_counts().to_dict() == {"A1": 84, "B2": 84}


@pytest.mark.slow
def test_an_ignored_column_that_splits_every_frame_is_named(tmp_path):
    both = pd.concat([springs(seed, 40, 2, frames=10).assign(Movie=name) for seed, name in enumerate("AB")])
    both = both.drop(columns="id").assign(size=np.arange(800), day=lambda table: table["t"] > 0.2)
    fit = ki.fit(read(tmp_path, both.to_csv(index=False), particles=True), ["r"])
    assert "'Movie' splits every frame into 2 groups (A, B)" in message(fit, "ignored_groups")
    assert "'day'" not in message(fit, "ignored_groups")
    apart = ki.fit(read(tmp_path, both.to_csv(index=False), particles=True, columns="experiment=Movie"), ["r"])
    assert (apart.experiments, codes(apart)) == (2, [])
    assert 'species="movie"' in message(ki.fit(both, ["r"]), "ignored_groups")


def test_a_flat_axis_and_a_code_for_a_lost_position_are_dropped_with_a_word():
    tracks = springs(0, 50, 2, frames=30)
    spoilt = tracks.assign(z=1.5 + tracks["id"] / 100)
    spoilt.loc[[7, 800], ["x", "y"]] = -999
    fit = ki.fit(spoilt, ["r"])
    assert "x = -999 at t = 0" in message(fit, "outliers")
    assert "along z" in message(fit, "flat_axis")
    assert fit.diffusivity == pytest.approx(ki.fit(tracks, ["r"]).diffusivity, rel=0.003)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (csv(t=T, x=X, y=Y, id=ID), COUNTED, "times of its own"),
        (csv(t=T, x_um=X, y_um=Y, id=ID), {"pixel_size": 2}, "in µm already"),
        (csv(t=T, x_um=X, y_mm=Y, id=ID), {}, "mix the units"),
        (csv(frame=FRAME, x=X, y=Y, id=ID), {"time_unit": "h"}, "Give --frame-interval"),
        (csv(t=T, x=X, y=Y, id=ID), {"pixel_size": "2 parsecs"}, "Cannot read --pixel-size"),
        (csv(t=T, x=X, y=Y, id=ID), {"time_unit": "fortnight"}, "Unknown --time-unit"),
        (csv(x=X, y=Y), {"particles": True}, "give their folder"),
        ("<?xml version='1.0'?><svg/>", {}, "unknown format"),
        ("<?xml version='1.0'?><!DOCTYPE a [<!ENTITY b 'c'>]><Tracks/>", {}, "entities"),
        (session()[:-40], {}, "cut off"),
        ('{"t": [1, 2], "x": [3, 4]}', {}, "unknown format"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_refusals(text, options, cause, tmp_path):
    with pytest.raises(ki.InputError, match=cause):
        read(tmp_path, text, **options)


def test_wells_an_index_of_frames_and_marks_for_the_lost(tmp_path):
    wells = csv(
        ImageNumber=FRAME, Metadata_Well=np.where(FRAME < 6, "A", "B"), Metadata_Time=FRAME % 6, X=X, Y=Y, id=ID
    )
    assert read(tmp_path, wells).groupby("experiment")["t"].max().tolist() == [5, 5]
    same_tracks(
        read(
            tmp_path,
            pd.read_csv(io.StringIO(AS_SAVED["trackpy"][0])).set_index("frame", drop=False).to_csv(),
            **COUNTED,
        )
    )
    lost = TRACKS.assign(x=X + 20, y=Y + 20, visible=TRACKS.index != 9)
    lost.loc[30, ["x", "y"]] = -1
    assert len(read(tmp_path, lost.to_csv(index=False))) == 82
