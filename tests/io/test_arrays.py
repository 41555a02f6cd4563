import io
import zipfile

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import kernelid as ki
from kernelid.data.densities.frames import frames_of

T, X, Y = np.array([1.0, 2, 4, 5]), np.linspace(-1, 2, 10), np.linspace(0, 1, 9)
VALUES = np.random.default_rng(0).random((4, 10, 9))
RHO = xr.DataArray(VALUES, {"t": T, "x": X, "y": Y})
TURNED = RHO.transpose("y", "t", "x")[::-1].rename(t="Time", x="X").rename("cells")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.update({"run/movie": VALUES.transpose(2, 1, 0), "run/times": T, "grid/x": X, "grid/y": Y, "gain": 3})


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"U": VALUES, "t": T[None], "x": X[:, None], "y": Y[None]}.items():
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")


WRITERS = {
    "a.zarr": lambda path: TURNED.to_zarr(path, consolidated=False),
    "a.nc": lambda path: TURNED.to_netcdf(path, engine="h5netcdf"),
    "classic.nc": lambda path: TURNED.to_netcdf(path, engine="scipy"),
    "a.h5": hdf5,
    "a.npz": lambda path: np.savez(path, anything=TURNED, T=T, x=X, y=Y[::-1], mask=np.ones((10, 9))),
    "nameless.npz": lambda path: np.savez(path, VALUES, T, X, Y),
    "mesh.npz": lambda path: np.savez(path, rho=VALUES, t=T, **dict(zip("XY", np.meshgrid(X, Y), strict=True))),
    "old.mat": lambda path: savemat(path, {"data": {"u": VALUES.T, "t": T, "x": X, "y": Y}}),
    "new.mat": matlab_73,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_container(name, tmp_path):
    WRITERS[name](tmp_path / name)
    xr.testing.assert_allclose(ki.read(tmp_path / name), RHO)


@pytest.mark.parametrize("name", [name for name in WRITERS if "zarr" not in name])
def test_a_cut_off_container(name, tmp_path):
    WRITERS[name](tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:1500])
    with pytest.raises(ki.InputError, match=f"{name}: .*cut off"):
        ki.read(tmp_path / name)


def test_zarr_is_read_only_as_frames_are_needed(tmp_path):
    RHO.to_dataset(name="rho").to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding={"rho": {"chunks": (1, 10, 9)}})
    (tmp_path / "a.zarr/rho/3.0.0").write_bytes(b"unreadable")
    np.testing.assert_array_equal(frames_of(ki.read(tmp_path / "a.zarr")).read(slice(0, 3)), VALUES[:3])


def test_two_readings_need_a_flag(tmp_path):
    np.savez(tmp_path / "square.npz", rho=VALUES[:, :4, 0], t=T, x=X[:4])
    with pytest.raises(ki.InputError, match="--order t,x or --order x,t"):
        ki.read(tmp_path / "square.npz")
    np.testing.assert_array_equal(ki.read(tmp_path / "square.npz", order="x,t"), VALUES[:, :4, 0].T)
    np.savez(tmp_path / "two.npz", mean=VALUES, spread=VALUES / 2, t=T, x=X, y=Y)
    with pytest.raises(ki.InputError, match="--columns density="):
        ki.read(tmp_path / "two.npz")
    xr.testing.assert_allclose(ki.read(tmp_path / "two.npz", columns={"density": "spread"}), RHO / 2)


def test_meshes_settle_axes_of_equal_length(tmp_path):
    np.savez(
        tmp_path / "a.npz", rho=VALUES[:, :9].swapaxes(1, 2), t=T, **dict(zip("XY", np.meshgrid(X[:9], Y), strict=True))
    )
    xr.testing.assert_allclose(ki.read(tmp_path / "a.npz"), RHO[:, :9])


def test_objects_are_never_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", rho=np.array([{"a": 1}]), t=T, x=X)
    with pytest.raises(ki.InputError, match="pickled"):
        ki.read(tmp_path / "a.npz")


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    np.savez(tmp_path / "a.npz", t=np.arange(30_000.0), x=np.arange(20_000.0))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (30_000, 20_000)})
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("rho.npy", header.getvalue())
    with pytest.raises(ki.InputError, match="the limit is"):
        ki.read(tmp_path / "a.npz")


def test_an_array_without_frames_is_refused(tmp_path):
    RHO[:0].to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.raises(ki.InputError, match="no values along t"):
        ki.read(tmp_path / "a.nc")
