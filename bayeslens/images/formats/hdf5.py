"""An HDF5 file that holds one array, as HoloPy, xarray and h5py save it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats import holopy
from bayeslens.images.formats.arrays import NamedArray
from bayeslens.images.formats.axes import guessed_names
from bayeslens.images.formats.stack import check_count

SIGNATURE = b"\x89HDF"
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable"


class Hdf5File(NamedArray):
    """It reads as a DataArray of the same axes would. xarray itself refuses many plain HDF5 files."""

    def __init__(self, path: Path) -> None:
        import xarray

        self.path = path
        with _open(path) as file:
            data = _image(file, path)
            check_count(max(data.shape), path.stat().st_size, path)
            attributes = {**file.attrs, **data.attrs}
            scales = [axis[0] if len(axis) else None for axis in data.dims]
            given = [scale.name.rpartition("/")[2] if scale else "" for scale in scales]
            names = guessed_names(data.shape, given, rows_are_x=holopy.made(attributes))
            coordinates = {
                name: (name, scale[()], {"units": scale.attrs.get("units")})
                for name, scale in zip(names, scales, strict=True)
                if scale and _NO_VALUES not in str(scale.attrs.get("NAME"))
            }
            blank = np.broadcast_to(np.zeros((), data.dtype), data.shape)
            super().__init__(xarray.DataArray(blank, coordinates, names, attrs=attributes), str(path))
            self._array = _Pixels(path, data.name)


class _Pixels:
    """An array in a file, which is opened only to be indexed. Values that netCDF packed are unpacked."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        with _open(self._path) as file:
            data = file[self._name]
            values, attributes = data[key], data.attrs
            missing = np.isin(values, attributes.get("_FillValue", ()))
            if "scale_factor" in attributes or "add_offset" in attributes:
                values = values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
        return np.ma.array(values, mask=missing)


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    import h5py

    # Given a name, HDF5 would refuse a file that this process already holds under another locking flag.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def _image(file: Any, path: Path) -> Any:
    if "format_version" in file.attrs:
        raise InputError(f"{path} is a saved run, not an image. Give it to `report` or `resume`.")
    images = [item for item in file.values() if getattr(item, "ndim", 0) >= 2]
    if len(images) != 1:
        raise InputError(
            f"{path} holds {len(images)} arrays at its top level that could be images, not one. "
            "Open it in Python with h5py or xarray, and pass the array to load_hologram or track."
        )
    return images[0]
