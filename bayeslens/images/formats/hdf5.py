"""An HDF5 file that holds one array, as HoloPy, xarray and h5py save it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.arrays import NamedArray
from bayeslens.images.formats.stack import Stack, Stamps, check_count

SIGNATURE = b"\x89HDF"


class Hdf5File(Stack):
    """It reads as the same array would if xarray had opened it."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as array:
            self.length, self.description = array.length, array.description

    def read(self, index: int) -> np.ndarray:
        with self._open() as array:
            return array.read(index)

    def stream(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        with self._open() as array:
            yield from array.stream(indices)

    def stamps(self) -> Stamps | None:
        with self._open() as array:
            return array.stamps()

    @contextmanager
    def _open(self) -> Iterator[NamedArray]:
        import xarray

        # Given a name, HDF5 would refuse a file that this process already holds under another locking flag.
        with (
            self.path.open("rb") as stream,
            xarray.open_dataset(stream, engine="h5netcdf", phony_dims="sort", decode_times=False) as file,
        ):
            if "format_version" in file.attrs:
                raise InputError(
                    f"{self.path} is a saved run, not an image. Give it to `report` or `resume`."
                )
            images = [array for array in file.data_vars.values() if array.ndim >= 2]
            if len(images) != 1:
                raise InputError(
                    f"{self.path} holds {len(images)} arrays at its top level that could be images, not one. "
                    "Open it in Python with h5py or xarray, and pass the array to load_hologram or track."
                )
            check_count(max(images[0].shape), self.path.stat().st_size, self.path)
            yield NamedArray(images[0].assign_attrs(file.attrs | images[0].attrs), str(self.path))
