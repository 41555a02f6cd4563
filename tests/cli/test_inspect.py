from pathlib import Path

import pandas as pd
import tifffile
from PIL import Image

from tests.io.layouts import MOVIE, ROWS, dump


def test_it_says_what_was_read_and_left_out_under_the_flags_of_fit(run):
    wells = pd.concat([ROWS.assign(well="a"), ROWS.assign(well="b")[:-2]]).assign(area=1.5)
    wells.to_csv("tracks.csv", index=False)
    printed = " ".join(run("inspect tracks.csv --frame-interval 30s --time-unit min --pixel-size 2um").out.split())
    for part in (
        "166 positions in 2D",
        "Experiments 2: a, b",
        "Frames 12, 0.5 apart, from 0 to 5.5 min",
        "5 to 7 in each frame 14 tracks have 11 to 12 positions each",
        f"to {2 * ROWS['y'].max():.6g} µm",
        "Left out ignored 'area'",
    ):
        assert part in printed


def test_it_draws_every_kind_of_data_and_replaces_only_its_own_picture(run):
    tifffile.imwrite("movie.tif", MOVIE)
    Path("a.dump").write_text(dump(range(12)))
    ROWS[["frame", "x"]].to_csv("line.csv", index=False)
    assert "a density in 1D" in run("inspect data.csv movie.tif a.dump line.csv --out seen.png").out
    assert Image.open("seen.png").size == (1500, 4 * 420)
    assert "--overwrite" in run("inspect data.csv --out seen.png", status=2).err
    Path("seen.png").write_text("mine")
    assert "did not write it" in run("inspect data.csv --out seen.png --overwrite", status=2).err
    run("inspect data.csv --out pictures")
    assert sorted(path.name for path in Path("pictures").glob("data.*")) == ["data.pdf", "data.png"]
