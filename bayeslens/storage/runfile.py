"""A Record as one HDF5 file. docs/file-format.md describes it."""

import dataclasses
import functools
import importlib.metadata
import json
import os
import platform
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from bayeslens import __version__
from bayeslens.errors import InputError
from bayeslens.outcomes import Fit, Shared, from_document
from bayeslens.storage import hdf5, migration
from bayeslens.storage.groups import Group, Variable, arviz_groups
from bayeslens.storage.record import Record, Spread

_PLAIN_FIELDS = ("model", "noise", "microscope", "stamp")
_JSON_FIELDS = ("names", "terms", "priors", "limits", "options", "ladder", "finished", "warnings")
_DOCUMENTS = (*_JSON_FIELDS, "fit", "shared", "versions", "optics", "hologram")
_STATE_FIELDS = ("likelihood_state", "sampler_state")
_PACKAGES = ("numpy", "scipy", "numba", "emcee", "ptemcee", "arviz-stats", "h5py")


def write(path: str | os.PathLike[str], record: Record) -> None:
    """Replace the file at `path` with `record`, whole or not at all."""
    with hdf5.writing(path, "run") as file:
        file.attrs.update(_attributes(record))
        states = {field: _state_group(getattr(record, field)) for field in _STATE_FIELDS}
        for name, group in (arviz_groups(record) | states).items():
            hdf5.write_group(file, name, group)


def read(path: str | os.PathLike[str]) -> Record:
    """Load a whole run and close its file. Safe while the run is still being written."""
    with hdf5.reading(path) as file:
        if (kind := file.attrs.get("kind", "run")) != "run":
            raise InputError(f"{path} is a {kind}, and not the run of one hologram.")
        return _read_record(file)


def _attributes(record: Record) -> dict[str, object]:
    documents = {field: getattr(record, field) for field in _JSON_FIELDS} | {
        "fit": dataclasses.asdict(record.fit),
        "shared": record.shared and dataclasses.asdict(record.shared),
        "versions": record.versions or versions(),
    }
    return {
        **{field: getattr(record, field) for field in _PLAIN_FIELDS},
        **hdf5.window_attributes(record.hologram),
        **{name: hdf5.to_json(value) for name, value in documents.items()},
    }


@functools.cache
def versions() -> dict[str, str]:
    """Of bayeslens, Python and the libraries on which the draws depend."""
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"bayeslens": __version__, "python": platform.python_version(), **packages}


def _state_group(state: dict[str, np.ndarray]) -> Group:
    """A dimension is named for its axis and length, as `axis0_32`. A name is escaped as in a URL."""
    group = {}
    for name, array in state.items():
        dimensions = tuple(f"axis{axis}_{length}" for axis, length in enumerate(np.shape(array)))
        group[quote(name, safe="")] = Variable(dimensions, np.asarray(array), {})
    return group


def _read_record(file: h5py.File) -> Record:
    stored: dict[str, Any] = {
        name: json.loads(value) if name in _DOCUMENTS else value for name, value in file.attrs.items()
    }
    hologram = hdf5.read_window(file["observed_data"], file)
    if stored["format_version"] in migration.FORMATS:
        stored = migration.run(stored, len(file["posterior/draw"]), hologram.image.shape)
    names, terms = tuple(stored["names"]), tuple(stored["terms"])
    if held := bool(stored["shared"]):
        stored["shared"] = from_document(Shared, stored["shared"])
        stored["spread"] = _spread(file)
    for field in _STATE_FIELDS:
        stored[field] = {
            unquote(name): hdf5.array(item) for name, item in file[field].items() if not item.is_scale
        }
    stored |= {
        "hologram": hologram,
        "names": names,
        "terms": terms,
        "fit": Fit.from_json(stored["fit"]),
        "stamp": int(stored["stamp"]),
        "draws": _draws(file, "conditional" if held else "posterior", names),
        "term_draws": _draws(file, "conditional" if held else "microscope", terms),
        "log_likelihood": hdf5.array(file["sample_stats/total_log_likelihood"]),
        "log_prior": hdf5.array(file["sample_stats/log_prior"]),
        "ensemble": hdf5.array(file["posterior/ensemble"]),
    }
    return from_document(Record, stored)


def _spread(file: h5py.File) -> Spread:
    names, terms = (hdf5.drawn_names(file, group) for group in ("posterior", "microscope"))
    return Spread(names, terms, _draws(file, "posterior", names), _draws(file, "microscope", terms))


def _draws(file: h5py.File, group: str, names: tuple[str, ...]) -> np.ndarray:
    """(chain, draw, name), where there may be no names, and then no such group."""
    draws = np.empty((*file["sample_stats/lp"].shape, len(names)))
    for place, name in enumerate(names):
        draws[..., place] = file[group][name][...]
    return draws
