"""The files of trackers that are more than one table with a header."""

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile

import kernelid as ki
from tests.crowds import springs
from tests.io.layouts import COUNT, FRAMES, PATH, ROWS, TRACKS, assert_same_tracks, sleap_rows
from tests.support import message


def read(tmp_path, table, **options):
    table.to_csv(tmp_path / "a.csv", index=False)
    return ki.read(tmp_path / "a.csv", **options)


def test_sleaps_csv(tmp_path):
    assert_same_tracks(read(tmp_path, sleap_rows(), frame_interval=0.1))
    assert read(tmp_path, sleap_rows(), columns="x=HEAD")["x"][0] == pytest.approx(PATH[0, 0, 0] + 0.5)


def test_a_body_part_that_is_never_found_is_named_and_the_advice_works(tmp_path):
    rows = sleap_rows().assign(**{"ear.x": np.nan, "ear.y": np.nan})
    with pytest.raises(ki.InputError, match="'ear' is unsure or missing in 100%") as refusal:
        read(tmp_path, rows)
    assert_same_tracks(read(tmp_path, rows, columns=str(refusal.value).split()[-1][:-1]), interval=1)


def test_sleaps_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tracks"] = np.stack([PATH + 0.5, PATH - 0.5]).transpose(2, 3, 0, 1)
        file["node_names"], file["track_names"] = [b"head", b"tail"], [b"%d" % i for i in range(COUNT)]
    assert_same_tracks(ki.read(tmp_path / "a.h5"), interval=1)


def test_mtrackjs_clusters_each_number_their_tracks_from_one(tmp_path):
    lines = ["MTrackJ 1.5.1 Data File", "Assembly 1 FF0000"]
    for who in range(COUNT):
        lines += [f"Cluster {who // 4 + 1} FF0000"] * (who % 4 == 0) + [f"Track {who % 4 + 1} FF0000 true"]
        lines += [f"Point {t + 1} {x} {y} 1.0 {t + 1}.0 1.0" for t, (x, y) in enumerate(PATH[:, who])]
    (tmp_path / "a.mdf").write_text("\r\n".join([*lines, "End of MTrackJ Data File", ""]))
    found = ki.read(tmp_path / "a.mdf")
    assert_same_tracks(found.assign(t=found["t"] - 1), interval=1)
    measured = TRACKS.set_axis(["t [sec]", "x [micron]", "y [micron]", "TID"], axis=1).assign(PID=ROWS["frame"])
    assert_same_tracks(read(tmp_path, measured))


def test_naparis_points_are_over_t_y_x(tmp_path):
    points = ROWS[["frame", "y", "x"]].set_axis(["axis-0", "axis-1", "axis-2"], axis=1).reset_index()
    np.testing.assert_allclose(read(tmp_path, points), ROWS[["frame", "x", "y"]])


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_a_file_for_each_animal(suffix, tmp_path):
    for who, own in TRACKS.groupby("id"):
        columns = {"time": own["t"], "X": own["x"] + 1, "X#wcentroid": own["x"], "Y#wcentroid": own["y"]}
        if suffix == "csv":
            pd.DataFrame(columns).to_csv(tmp_path / f"fish{who}.csv", index=False)
        else:
            np.savez(tmp_path / f"fish{who}.npz", id=[who], **columns)
    assert_same_tracks(ki.read(tmp_path))


def test_collars_with_names_share_one_clock_and_one_origin(tmp_path):
    for name, hour, north in (("ada", 0, 60.0), ("bo", 2, 60.01)):
        fixes = {"timestamp": [f"2024-03-01 0{hour + k}:00" for k in range(3)], "lon": [5, 5.01, 5.02], "lat": north}
        pd.DataFrame(fixes).to_csv(tmp_path / f"{name}.csv", index=False)
    firsts = ki.read(tmp_path, time_unit="h").groupby("id").first()
    assert firsts["t"].to_dict() == {"ada": 0, "bo": 2}
    assert firsts["y"].diff()["bo"] == pytest.approx(1112, abs=1)


def test_a_folder_of_whole_tables_is_several_experiments(tmp_path):
    for well in (1, 2):
        TRACKS.assign(x=TRACKS["x"] + well).to_csv(tmp_path / f"well{well}.csv", index=False)
    found = ki.read(tmp_path)
    assert_same_tracks(found[found["experiment"] == "well2.csv"].eval("x = x - 2"))


def masks(relabel):
    images = np.zeros((FRAMES, 40, 90), dtype=np.uint16)
    for frame, image in enumerate(images):
        for who in range(COUNT):
            image[5 + frame : 8 + frame, 10 * who + 4 : 10 * who + 9] = 1 + relabel(frame, who) % COUNT
    return images


def test_label_masks_give_centroids_and_ids_only_if_their_labels_persist(tmp_path):
    metadata = {"axes": "TYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", masks(lambda _, who: who), imagej=True, resolution=(2, 4), metadata=metadata)
    last = ki.read(tmp_path / "a.tif").iloc[-1]
    assert last.to_dict() == {"t": 11, "x": 66 / 2, "y": 17 / 4, "id": COUNT}
    assert ki.read(tmp_path / "a.tif", columns="density=1").shape == (FRAMES, 90, 40)
    tifffile.imwrite(tmp_path / "b.tif", masks(lambda frame, who: frame + who))
    assert "id" not in ki.read(tmp_path / "b.tif")
    assert "id" in ki.read(tmp_path / "b.tif", columns="id=label")
    tifffile.imwrite(tmp_path / "c.tif", masks(lambda *_: 0))
    assert len(ki.read(tmp_path / "c.tif", particles=True)) == FRAMES * COUNT


@pytest.mark.parametrize("levels", [5, 20, 250])
def test_a_smooth_density_in_few_grey_levels_is_no_mask(levels, tmp_path):
    y, x = np.mgrid[-40:40, -50:50]
    movie = [levels * np.exp(-(x**2 + y**2) / width) for width in (200, 250, 300, 350, 400)]
    tifffile.imwrite(tmp_path / "a.tif", np.uint8(movie))
    assert ki.read(tmp_path / "a.tif").dims == ("t", "x", "y")


def test_an_index_of_frames_and_particles_does_not_cost_the_ids(tmp_path):
    rows = ROWS.rename(columns={"id": "particle"})
    assert_same_tracks(read(tmp_path, pd.concat([rows[["frame", "particle"]], rows], axis=1)), interval=1)


@pytest.mark.parametrize("mark", ["ø", "unlinked", 0])
def test_an_id_that_many_share_marks_the_untracked(mark, tmp_path):
    found = read(tmp_path, TRACKS.assign(id=[mark if who < 3 else who for who in TRACKS["id"]]))
    assert (found["id"].isna().sum(), found["id"].nunique()) == (3 * FRAMES, COUNT - 3)


def test_a_column_that_looks_like_an_id_gets_a_warning_whose_advice_works(tmp_path):
    table = springs(0, 30, 2, frames=10).rename(columns={"id": "beetle"}).assign(size=lambda rows: rows["x"] ** 2)
    assert "'beetle' looks like an id" in message(ki.fit(table, ["r"]), "no_tracks")
    assert "id=beetle" in message(ki.fit(read(tmp_path, table, particles=True), ["r"]), "no_tracks")
    assert ki.fit(read(tmp_path, table, columns="id=beetle"), ["r"]).method == "tracks"


def test_a_whole_number_that_does_not_follow_anybody_is_no_id(tmp_path):
    areas = np.random.default_rng(0).integers(100, 300, 2000)
    table = springs(0, 5, 2, frames=400).drop(columns="id").assign(area=areas)
    assert "remarks" not in read(tmp_path, table, particles=True).attrs


def test_frames_whose_names_have_no_time_are_refused(tmp_path):
    for name in ("a1.csv", "b.csv"):
        ROWS[["x", "y"]].to_csv(tmp_path / name, index=False)
    with pytest.raises(ki.InputError, match="number the files"):
        ki.read(tmp_path)


@pytest.mark.parametrize("code", [np.inf, -999])
def test_empty_slots_are_left_out_even_if_they_are_most(code, tmp_path):
    np.save(tmp_path / "a.npy", np.pad(PATH, ((0, 0), (0, 20), (0, 0)), constant_values=code))
    found = ki.read(tmp_path / "a.npy", order="t,id,x")
    assert_same_tracks(found, interval=1)
    assert f"left out {20 * FRAMES} row(s)" in found.attrs["read"]


def test_a_bad_time_is_named_by_its_line(tmp_path):
    for bad in ("25:00:01", "soon"):
        rows = TRACKS.assign(t=[f"2021-06-01 07:00:{frame:02}" for frame in ROWS["frame"]])
        rows.loc[30, "t"] = f"2021-06-01 {bad}"
        with pytest.raises(ki.InputError, match=f"line 32 has '2021-06-01 {bad}'"):
            read(tmp_path, rows)


@pytest.mark.parametrize("column", ["Slice", "Time"])
@pytest.mark.parametrize("with_ids", [True, False])
def test_frames_stay_frames_beside_a_column_that_looks_like_time(column, with_ids, tmp_path):
    for frame, rows in ROWS.groupby("frame"):
        misleading = rows["id"] % 3 if column == "Slice" else frame + rows["id"] / 100
        rows[["x", "y", "id"][: 2 + with_ids]].assign(**{column: misleading}).to_csv(
            tmp_path / f"{frame}.csv", index=False
        )
    np.testing.assert_allclose(ki.read(tmp_path, particles=True)[["t", "x", "y"]], ROWS[["frame", "x", "y"]])


def test_a_short_track_and_a_saved_fit_do_not_change_what_a_folder_is(tmp_path):
    for who, own in TRACKS.groupby("id"):
        own[: 1 + 20 * who].drop(columns="id").to_csv(tmp_path / f"{'abcdefg'[who]}.csv", index=False)
    (tmp_path / "plots").mkdir()
    (tmp_path / "saved/fit.zarr").mkdir(parents=True)
    assert ki.read(tmp_path).groupby("id").size().tolist() == [1] + [FRAMES] * (COUNT - 1)


@pytest.mark.parametrize(
    "change",
    [np.float32, lambda images: images + 1, lambda images: np.uint8(images == 0), lambda images: np.minimum(images, 2)],
    ids=["floats", "a ground of ones", "inverted", "classes"],
)
def test_other_kinds_of_mask_give_the_same_centroids(change, tmp_path):
    images = masks(lambda _, who: who)
    images[0] = 0
    tifffile.imwrite(tmp_path / "a.tif", change(images))
    found = ki.read(tmp_path / "a.tif", particles=True)
    assert found["x"].tolist() == [10 * who + 6 for who in range(COUNT)] * (FRAMES - 1)
    assert "1 frame(s) without any patch" in found.attrs["read"]


@pytest.mark.parametrize(
    ("names", "minutes"),
    [
        (["0900", "0930", "1000", "1031"], [0, 30, 60, 91]),
        (["2300", "2330", "0000", "0030"], [0, 30, 60, 90]),
        (["30012024", "31012024", "01022024"], [0, 1440, 2880]),
    ],
)
def test_times_of_day_and_dates_in_names(names, minutes, tmp_path):
    for frame, name in enumerate(names):
        ROWS.query(f"frame == {frame}")[["x", "y"]].to_csv(tmp_path / f"cells_{name}.csv", index=False)
    firsts = ki.read(tmp_path, time_unit="min").groupby("t")["x"].first()
    assert (firsts.index - firsts.index[0]).tolist() == pytest.approx(minutes)
    assert firsts.tolist() == PATH[: len(names), 0, 0].tolist()
