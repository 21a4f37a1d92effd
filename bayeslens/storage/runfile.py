"""A Record as one HDF5 file that is also netCDF-4. docs/file-format.md describes it."""

import dataclasses
import functools
import importlib.metadata
import io
import json
import os
import platform
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from bayeslens import __version__
from bayeslens.errors import InputError
from bayeslens.model.optics import Optics
from bayeslens.search.fit import Fit
from bayeslens.storage import atomic
from bayeslens.storage.groups import Group, Variable, arviz_groups
from bayeslens.storage.record import FORMAT_VERSION, Record

_JSON_FIELDS = ("names", "terms", "priors", "options", "fit")
_FORMAT_1 = {"microscope": "ideal", "terms": "[]", "began_with": 1}  # what it leaves unsaid
_STATE_FIELDS = ("likelihood_state", "sampler_state")
_HOLOGRAM_FIELDS = ("origin", "center", "saturated", "neighbors", "source", "notes")
_PACKAGES = ("numpy", "scipy", "numba", "emcee", "ptemcee", "arviz-stats", "h5py")

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# netCDF's own words for a dimension that has no coordinate.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_COMPRESSION = {"shuffle": True, "compression": "gzip", "compression_opts": 1, "fletcher32": True}
_COMPRESS_ABOVE = 4096  # bytes; below it the index of chunks takes more than is saved


def write(path: str | os.PathLike[str], record: Record) -> None:
    """Replace the file at `path` with `record`, whole or not at all."""
    # Built in memory, since HDF5 does not recover from a write that fails.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        file.attrs.update(_attributes(record))
        states = {field: _state_group(getattr(record, field)) for field in _STATE_FIELDS}
        for name, group in (arviz_groups(record) | states).items():
            _write_group(file.create_group(name, track_order=True), group)
    atomic.replace(path, buffer.getvalue())


def read(path: str | os.PathLike[str]) -> Record:
    """Load a whole run and close its file. Safe while the run is still being written."""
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
                return _read_record(file)
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise InputError(f"{path} is truncated or damaged. Copy it again, or sample afresh.") from error


def _attributes(record: Record) -> dict[str, object]:
    documents = {field: getattr(record, field) for field in _JSON_FIELDS} | {
        "fit": dataclasses.asdict(record.fit),
        "optics": dataclasses.asdict(record.hologram.optics),
        "hologram": {field: getattr(record.hologram, field) for field in _HOLOGRAM_FIELDS},
        "versions": record.versions or _versions(),
    }
    return {
        "inference_library": "bayeslens",
        "format_version": FORMAT_VERSION,
        "model": record.model,
        "noise": record.noise,
        "microscope": record.microscope,
        "began_with": record.began_with,
        **{
            name: json.dumps(value, default=lambda array: array.tolist()) for name, value in documents.items()
        },
    }


@functools.cache
def _versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"bayeslens": __version__, "python": platform.python_version(), **packages}


def _state_group(state: dict[str, np.ndarray]) -> Group:
    """A dimension is named for its axis and length, as `axis0_32`. A name is escaped as in a URL."""
    group = {}
    for name, array in state.items():
        dimensions = tuple(f"axis{axis}_{length}" for axis, length in enumerate(np.shape(array)))
        group[quote(name, safe="")] = Variable(dimensions, np.asarray(array), {})
    return group


def _write_group(target: h5py.Group, group: Group) -> None:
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


def _read_record(file: h5py.File) -> Record:
    from bayeslens.images.hologram import restore  # late, so that a wrong file is refused at once

    attributes: dict[str, Any] = (_FORMAT_1 if file.attrs["format_version"] == 1 else {}) | dict(file.attrs)
    fields = {field: json.loads(attributes[field]) for field in (*_JSON_FIELDS, "versions")}
    fields |= {
        "names": tuple(fields["names"]),
        "terms": tuple(fields["terms"]),
        "fit": Fit.from_json(fields["fit"]),
    }
    columns = [file["posterior"][name] for name in fields["names"]] + [
        file["microscope"][name] for name in fields["terms"]
    ]
    draws, term_draws = np.split(
        np.stack([_array(each) for each in columns], axis=-1), [len(fields["names"])], axis=-1
    )
    for field in _STATE_FIELDS:
        fields[field] = {
            unquote(name): _array(item) for name, item in file[field].items() if not item.is_scale
        }
    details = json.loads(file.attrs["hologram"])
    hologram = restore(
        image=_array(file["observed_data/image"]).astype(float),
        mask=_array(file["observed_data/mask"]),
        optics=Optics(**json.loads(file.attrs["optics"])),
        **{field: _tuples(details[field]) for field in _HOLOGRAM_FIELDS},
    )
    return Record(
        hologram=hologram,
        model=file.attrs["model"],
        noise=file.attrs["noise"],
        microscope=attributes["microscope"],
        began_with=int(attributes["began_with"]),
        draws=draws,
        term_draws=term_draws,
        log_likelihood=_array(file["sample_stats/total_log_likelihood"]),
        log_prior=_array(file["sample_stats/log_prior"]),
        ensemble=_array(file["posterior/ensemble"]),
        **fields,
    )


def _array(dataset: h5py.Dataset) -> np.ndarray:
    return dataset[...].astype(bool) if dataset.attrs.get("dtype") == "bool" else dataset[...]


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
