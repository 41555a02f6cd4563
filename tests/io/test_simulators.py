"""The files of simulators. ASE and gsd write their own."""

import ase
import ase.io
import gsd.hoomd
import numpy as np
import pytest

import kernelid as ki
from tests.io.layouts import COUNT, FRAMES, PATH, assert_same_tracks, dump

STEPS = 100 * np.arange(FRAMES)
IN_SPACE = np.insert(PATH, 2, 0, axis=2)


def read(tmp_path, text, **options):
    (tmp_path / "a.txt").write_text(text)
    return ki.read(tmp_path / "a.txt", **options)


def test_replicates_in_a_folder_stay_apart_even_if_they_start_alike(tmp_path):
    for run in (1, 2, 10):
        (tmp_path / f"run{run}.dump").write_text(dump(STEPS, [PATH[0], *(PATH[1:] + run / 10)]))
    last = ki.read(tmp_path).query("t == 1100").groupby("experiment")["x"].mean()
    np.testing.assert_allclose(last, PATH[-1, :, 0].mean() + np.array([0.1, 0.2, 1]))


def test_steps_that_start_again_are_another_experiment(tmp_path):
    found = read(tmp_path, dump(STEPS) + dump(STEPS[:5], PATH[::-1]))
    assert found.groupby("experiment").size().tolist() == [FRAMES * COUNT, 5 * COUNT]


def test_a_run_that_resumes_from_a_checkpoint_is_one_experiment(tmp_path):
    found = read(tmp_path, dump(STEPS[:8], [*PATH[:6], *PATH[6:8] + 1]) + dump(STEPS[5:], PATH[5:]), frame_interval=0.1)
    assert_same_tracks(found)
    assert "3 snapshot(s) that a restart wrote again" in found.attrs["read"]


def test_the_interval_is_the_usual_gap(tmp_path):
    found = read(tmp_path, dump([63, *STEPS[1:]]), frame_interval=2)
    assert found["t"].unique()[:3].tolist() == pytest.approx([1.26, 2, 4])


def test_the_box_follows_the_axes_that_remain(tmp_path):
    found = read(tmp_path, dump(STEPS, flat="y"), frame_interval=0.1)
    assert_same_tracks(found)
    assert found.attrs["box"] == [[-20, 20], [-30, 30]]
    assert found.attrs["boundary"] == {"x": "periodic", "y": "periodic"}


@pytest.mark.parametrize(("style", "length", "seconds"), [("micro", "µm", 1e-6), ("metal", "Å", 1e-12), ("si", "m", 1)])
def test_a_dump_has_the_units_of_its_style(style, length, seconds, tmp_path):
    found = read(tmp_path, dump(STEPS, header=f"ITEM: UNITS\n{style}\n"), time_unit="s")
    assert (found["t"].max() / seconds, found.attrs["units"]["x"]) == (pytest.approx(110), length)


def atoms():
    return [
        ase.Atoms(
            "H3O4", np.add(cloud, [20, 30, 0]), cell=[40, 60, 1], pbc=[True, False, False], info={"Time": frame / 10}
        )
        for frame, cloud in enumerate(IN_SPACE)
    ]


def test_extended_xyz_has_times_a_box_and_species(tmp_path):
    ase.io.write(tmp_path / "a.xyz", atoms(), format="extxyz")
    found = ki.read(tmp_path / "a.xyz", species="species")
    assert_same_tracks(found.assign(x=found["x"] - 20, y=found["y"] - 30))
    assert (found.attrs["box"], found.attrs["boundary"]) == ([[0, 40], [0, 60]], {"x": "periodic"})
    assert found["species"].value_counts().to_dict() == {"O": 4 * FRAMES, "H": 3 * FRAMES}


@pytest.mark.parametrize("apart", [False, True])
def test_plain_xyz_counts_its_frames(apart, tmp_path):
    for frame, one in enumerate(atoms()):
        ase.io.write(tmp_path / f"a{frame * apart}.xyz", one, format="xyz", append=True)
    found = ki.read(tmp_path if apart else tmp_path / "a0.xyz", frame_interval=0.1)
    assert_same_tracks(found.assign(x=found["x"] - 20, y=found["y"] - 30))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2\n\nA 0 0 0\nA 1 1 1\n2\n\nA 0 0 0\n", "cut off in the frame that starts on line 5"),
        ("2\n\nA 0 0 0\nA 1 oops 1\n", "line 4 has no number for y"),
        ('1\nLattice="1 0 0 1 1 0 0 0 1"\nA 0 0 0\n', "tilted"),
    ],
)
def test_a_bad_xyz_file_is_refused_by_line(text, cause, tmp_path):
    with pytest.raises(ki.InputError, match=cause):
        read(tmp_path, text)


def test_gsd(tmp_path):
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as trajectory:
        for step, cloud in zip(STEPS, IN_SPACE, strict=True):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, [40, 60, 0, 0, 0, 0]
            frame.particles.N, frame.particles.position, frame.particles.velocity = COUNT, cloud, cloud + 1
            frame.particles.types, frame.particles.typeid = ["big", "small"], np.arange(COUNT) % 2
            trajectory.append(frame)
    found = ki.read(tmp_path / "a.gsd", frame_interval=0.1, species="type")
    assert_same_tracks(found)
    assert found.attrs["box"] == [[-20, 20], [-30, 30]]
    assert found["species"][:2].tolist() == ["big", "small"]
    assert "'particles/velocity'" in found.attrs["read"]


def test_a_file_for_each_processor(tmp_path):
    for step, cloud in zip(STEPS, PATH, strict=True):
        head, _, rows = dump([step], [cloud]).partition("x y z\n")
        for rank, own in enumerate((rows.splitlines()[:3], rows.splitlines()[3:])):
            header = head.replace(f"ATOMS\n{COUNT}", f"ATOMS\n{len(own)}")
            (tmp_path / f"dump.{step}.{rank}").write_text(header + "x y z\n" + "\n".join(own))
    assert_same_tracks(ki.read(tmp_path, frame_interval=0.1))
