"""HDF5 files that HoloPy did not write, and those that are open already."""

import pickle

import h5py
import numpy as np
import pytest
import xarray as xr

import bayeslens as bl
from bayeslens.images.movie import Movie


@pytest.mark.parametrize("order", ["tcyx", "xyct"])
def test_an_xarray_file_reads_as_the_array_does(order, counts, tmp_path):
    data = np.array([[counts[::-1], counts + step] for step in range(3)])
    times = np.datetime64("2024-05-17") + np.array([0, 100, 300], "m8[ms]")
    array = xr.DataArray(data, {"t": times, "c": ["GFP", "Laser"]}, [*"tcyx"]).transpose(*order)
    array.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    movie = pickle.loads(pickle.dumps(Movie(tmp_path, channel="Laser")))
    np.testing.assert_array_equal(list(movie), data[:, 1])
    np.testing.assert_array_equal(movie.read(2), data[2, 1])
    assert movie.stamps().seconds == pytest.approx([0, 0.1, 0.3])


def test_packed_values_are_unpacked_and_missing_ones_are_nan(counts, tmp_path):
    image = np.where(np.eye(*counts.shape), np.nan, counts / 100)
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 1.0, "_FillValue": -999}
    array = xr.DataArray(image, dims=["y", "x"], name="image")
    array.to_netcdf(tmp_path / "a.h5", engine="h5netcdf", encoding={"image": packing})
    np.testing.assert_allclose(Movie(tmp_path / "a.h5").read(0), image)


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [True, False])
def test_a_plain_file_is_read_while_it_is_open_and_so_is_its_dataset(locking, mode, counts, optics, tmp_path):
    frames = np.array([counts[:, :48] + step for step in range(48)])  # all three axes have one length
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["frames"], file["image/one"], file["exposure"], file["who"] = frames, counts, [0.1, 0.2], "me"
        file["settings"] = np.zeros(2, [("gain", float), ("name", "S4")])
        file["gone"], file["t"] = h5py.SoftLink("/nowhere"), np.arange(48)
        file["frames"].dims[0].attach_scale(file["t"])
    with h5py.File(tmp_path / "a.h5", mode, locking=locking) as file:
        for source in (tmp_path / "a.h5", file["frames"]):
            np.testing.assert_array_equal(list(Movie(source)), frames)
            assert Movie(source).axes == {"time": 48}
        hologram = bl.Hologram(file["image/one"], optics, mask=np.zeros(counts.shape))
        np.testing.assert_array_equal(hologram.image, bl.Hologram(counts, optics).image)
        with pytest.raises(bl.InputError, match=r"Expected files.*HDF5 file"):
            Movie(file)


def test_an_open_dataset_is_read_a_frame_at_a_time(counts, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        frames = file.create_dataset("frames", (20_000, 4096, 4096), "u1", chunks=(1, 64, 64))
        frames[7, :48, :64] = counts
        np.testing.assert_array_equal(Movie(frames).read(7)[:48, :64], counts)
