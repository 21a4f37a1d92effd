"""What our HDF5 files have in common: they are netCDF-4 too, and are written whole or not at all."""

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from bayeslens import __version__
from bayeslens.errors import InputError
from bayeslens.storage import atomic
from bayeslens.storage.groups import Group, Variable, observed
from bayeslens.storage.record import FORMAT_VERSION

if TYPE_CHECKING:
    from bayeslens.images.hologram import Hologram

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# netCDF's own words for a dimension that has no coordinate.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)  # what h5py raises for it
_COMPRESSION = {"shuffle": True, "compression": "gzip", "compression_opts": 1, "fletcher32": True}
_COMPRESS_ABOVE = 4096  # bytes; below it the index of chunks takes more than is saved


@contextmanager
def writing(path: str | os.PathLike[str], kind: str) -> Iterator[h5py.File]:
    """It is built in memory, since HDF5 does not recover from a write that fails."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        file.attrs.update({"inference_library": "bayeslens", "format_version": FORMAT_VERSION, "kind": kind})
        yield file
    atomic.replace(path, buffer.getvalue())


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """Safe while the file is still being written. Whatever it lacks is reported as damage."""
    try:
        stream = Path(path).open("rb")  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    with stream:
        if stream.read(len(_SIGNATURE)) != _SIGNATURE:
            raise InputError(f"{path} is not a bayeslens run: it is not an HDF5 file.")
        try:
            # Given a stream, HDF5 takes no lock.
            with h5py.File(stream, "r") as file:
                _check_format(file, path)
                yield file
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} is truncated or damaged. Copy it again, or sample afresh.") from error


def kind_of(path: str | os.PathLike[str]) -> str | None:
    """What bayeslens wrote there, in any format: "run" or "calibration". None for any other file."""
    with suppress(*_DAMAGE), Path(path).open("rb") as stream, h5py.File(stream, "r") as file:
        if str(file.attrs.get("inference_library")) == "bayeslens":
            return str(file.attrs.get("kind", "run"))
    return None


def to_json(value: object) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def array(dataset: h5py.Dataset) -> np.ndarray:
    return dataset[...].astype(bool) if dataset.attrs.get("dtype") == "bool" else dataset[...]


def drawn_names(file: h5py.File, group: str) -> tuple[str, ...]:
    """The variables (chain, draw) of a group, in their order; none if there is no such group."""
    return tuple(name for name, variable in file.get(group, {}).items() if variable.ndim == 2)


def write_window(parent: h5py.Group, name: str, hologram: "Hologram") -> h5py.Group:
    """A hologram as one group that has all of it."""
    group = write_group(parent, name, observed(hologram))
    group.attrs.update(window_attributes(hologram))
    return group


def window_attributes(hologram: "Hologram") -> dict[str, str]:
    from bayeslens.images import stored

    return {name: to_json(document) for name, document in stored.documents(hologram).items()}


def read_window(pixels: h5py.Group, described: h5py.Group | None = None) -> "Hologram":
    """`described` is the group that has its `window_attributes`, if that is another."""
    from bayeslens.images import stored  # late, so that a wrong file is refused at once

    return stored.read_window(pixels, (pixels if described is None else described).attrs)


def write_group(parent: h5py.Group, title: str, group: Group) -> h5py.Group:
    """As netCDF-4 lays one out. h5netcdf takes seven times as long, and a movie has a file for each row."""
    target = parent.create_group(title, track_order=True)
    datasets = {name: _write_variable(target, name, variable) for name, variable in group.items()}
    scales: dict[str, h5py.Dataset] = {}
    for name, variable in group.items():
        for axis, dimension in enumerate(variable.dimensions):
            if dimension in group and dimension not in scales:
                scales[dimension] = datasets[dimension]
                scales[dimension].make_scale(dimension)
            elif dimension not in scales:
                length = variable.values.shape[axis]
                scales[dimension] = target.create_dataset(dimension, (length,), "f4")
                scales[dimension].make_scale(f"{_BARE_DIMENSION}{length:10}")
            if dimension != name:
                h5py.h5ds.attach_scale(datasets[name].id, scales[dimension].id, axis)
    return target


def _write_variable(target: h5py.Group, name: str, variable: Variable) -> h5py.Dataset:
    values, attributes = variable.values, variable.attributes
    if values.dtype == bool:  # netCDF has no such type, and this is how xarray stores one
        values, attributes = values.astype(np.int8), attributes | {"dtype": "bool"}
    layout = {"chunks": values.shape, **_COMPRESSION} if values.nbytes > _COMPRESS_ABOVE else {}
    dataset = target.create_dataset(name, data=values, **layout)
    dataset.attrs.update(attributes)
    return dataset


def _check_format(file: h5py.File, path: str | os.PathLike[str]) -> None:
    if str(file.attrs.get("inference_library")) != "bayeslens":
        raise InputError(
            f"{path} is not a bayeslens run: another program wrote it. "
            "If it is a hologram, give it to `bayeslens sample`."
        )
    if (version := file.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {version}, and bayeslens {__version__} reads format "
            f"{FORMAT_VERSION}. Upgrade bayeslens."
        )
