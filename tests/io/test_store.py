import errno
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kernelid as ki
from kernelid.io.store.spreadsheet import write_csv
from kernelid.io.store.versioned import read_store, write_store
from kernelid.sweeps.tables import case_table
from tests.support import ROOT

DATA = xr.Dataset({"values": ("i", np.array([0.0, 1.0, np.nan]))})


@pytest.fixture
def store(tmp_path):
    write_store(tmp_path / "a.zarr", DATA, "test", {"k": 1})
    return tmp_path / "a.zarr"


def test_a_store_opens_with_plain_xarray_and_says_what_it_is(store):
    opened = xr.open_zarr(store)
    assert opened.equals(DATA)
    assert opened.attrs == {
        "format_version": 1,
        "kernelid_version": ki.__version__,
        "kind": "test",
        "settings": '{"k": 1}',
    }


@pytest.mark.parametrize(
    "spoil", [lambda f: f.unlink(), lambda f: f.write_bytes(b"x"), lambda f: f.write_bytes(f.read_bytes()[::-1])]
)
def test_a_lost_or_damaged_chunk_is_noticed(store, spoil):
    spoil(store / "values" / "0")
    with pytest.raises(ki.InputError, match="not a whole"):
        read_store(store, "test")


def test_a_newer_format_is_refused_by_name(store):
    (store / ".zattrs").write_text(json.dumps(json.loads((store / ".zattrs").read_text()) | {"format_version": 99}))
    with pytest.raises(ki.InputError, match="format version 99"):
        ki.load(store)


def test_a_full_disk_leaves_the_old_store_and_nothing_else(store, monkeypatch):
    def fail(self, path, **_):
        path.mkdir()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(xr.Dataset, "to_zarr", fail)
    with pytest.raises(ki.InputError, match="disk is full"):
        write_store(store, DATA + 1, "test", {})
    assert list(store.parent.iterdir()) == [store]
    assert read_store(store, "test")[0].equals(DATA)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"name": ["=1+1", "-r", "r", "+r", "@r"], "value": [-1, 2, 3, 4, 5]}))
    assert (tmp_path / "t.csv").read_text().split() == ["name,value", "'=1+1,-1", "'-r,2", "r,3", "'+r,4", "'@r,5"]


def test_stores_of_format_1_still_open(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format-1.zip", tmp_path)
    fit = ki.load(tmp_path / "fit.zarr")
    np.testing.assert_allclose(fit.coefficients, [0, 1, 0], rtol=0.05)
    assert fit.distance() < 0.05
    assert ki.load(tmp_path / "splines.zarr").kernel(1.0) == pytest.approx(1, rel=0.1)
    assert ki.read(tmp_path / "density.zarr").shape == (9, 41)
    assert case_table(read_store(tmp_path / "results.zarr", "results")[0])["trials"].tolist() == [1, 2]


def test_fits_of_format_2_still_open(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format-2-fits.zip", tmp_path)
    chase = ki.load(tmp_path / "chase.zarr")
    assert chase.kernel(1.0, on="prey", by="hunter") == pytest.approx(-3 / np.e, rel=0.01)
    assert chase.diffusivity_at(0, species="prey") == pytest.approx(0.2, rel=0.01)
    assert chase.distance() < 0.01
    particles = ki.load(tmp_path / "particles.zarr")
    assert particles.species == ["b", "a"]
    assert "x has the period 6, and a mask" in repr(particles)


def test_fits_to_tracks_and_with_named_constants_of_format_2_still_open(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format-2-tracks.zip", tmp_path)
    tracks = ki.load(tmp_path / "tracks.zarr")
    assert "drift_x = 1.77 ± 0.12 µm/s" in repr(tracks)
    assert tracks.band(1.0) == pytest.approx((0.03304, 0.08128), rel=1e-3)
    assert tracks.simulate()["id"].nunique() == 20
    named = ki.load(tmp_path / "named.zarr")
    assert (named.kernel(0.8), named.aic) == pytest.approx((0.569, -2259.3), rel=3e-3)
    assert named.distance() < 0.05


def test_fits_of_format_3_still_open(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format-3-fits.zip", tmp_path)
    wells = ki.load(tmp_path / "wells.zarr")
    np.testing.assert_allclose(wells.replicates["strength"], [0.7872, 0.9821, 1.2307], rtol=1e-3)
    assert wells.band(1.0) == pytest.approx((0.4721, 1.6378), rel=1e-3)
    inertial = ki.load(tmp_path / "inertial.zarr")
    assert inertial.motion == "inertial"
    assert inertial.parameters.loc["persistence_time", "value"] == pytest.approx(0.07921, rel=1e-3)
    snapshot = ki.load(tmp_path / "snapshot.zarr")
    assert (snapshot.method, snapshot.kernel(1.0)) == ("equilibrium", pytest.approx(1.0743, rel=1e-3))
